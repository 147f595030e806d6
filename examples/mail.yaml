# Passes on only the mail of known senders, who are listed one a line in senders.txt.
# Ten million of them take 12 MB, and 1% of the strangers' addresses get through as well.
name: mail
kafka:
  bootstrap.servers: ${KAFKA:-localhost:9092}
streams:
  - topic: mail
    routes:
      known:
        to: mail-from-known-senders
        in: {field: from, file: senders.txt, false_positive_rate: 0.01}
        key: to
      study:
        to: mail-sample
        share: 0.001
        share_by: to
    synopses:
      senders: {kind: distinct, field: from, windows: [1h]}
