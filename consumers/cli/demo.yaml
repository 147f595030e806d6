name: demo
checkpoint_every: 1s
streams:
  - topic: pageviews
    time: ts
    synopses:
      visitors: {kind: distinct, field: user.id, windows: [1m, all]}
      hot_pages: {kind: frequent, field: path, top: 5}
      checkouts: {kind: frequency, field: path, ask: [{item: /checkout}]}
      latency: {kind: quantiles, field: latency_ms, where: {status: 200}, windows: [1m]}
      errors: {kind: count, by: status, where: {status: {gte: 400}}}
      recent: {kind: sample, field: path, size: 3, windows: [1m]}
