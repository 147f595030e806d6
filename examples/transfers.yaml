# Transfers between accounts as the edges of a graph.
#   synopses scan examples/transfers.yaml examples/transfers.jsonl --ask from=a1,to=a9
name: transfers
kafka:
  bootstrap.servers: ${KAFKA:-localhost:9092}
streams:
  - topic: transfers
    synopses:
      networks: {kind: connectivity, source: payer, target: payee}
      hops: {kind: distance, source: payer, target: payee, ask: [{from: a1, to: a2}]}
      rings: {kind: triangles, source: payer, target: payee}
      big_payers: {kind: frequent, field: payer, weight: amount, top: 3}
      lost_transfers: {kind: missing, field: number}
