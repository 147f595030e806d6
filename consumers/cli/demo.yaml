name: demo
checkpoint_every: 1s
streams:
  - topic: pageviews
    time: ts
    synopses:
      visitors:
        kind: distinct
        field: user.id
        by: [country, device]
        show: {by: distinct, top: 2}
        history: &week [{step: 1m, keep: 6h}, {step: 10m, keep: 25h}, {step: 1h, keep: 7d}]
      hot_pages: {kind: frequent, field: path, top: 5, history: *week}
      latency:
        kind: quantiles
        field: latency_ms
        where: {status: 200}
        by: country
        show: {by: events, top: 1}
        history: *week
      errors: {kind: count, by: status, where: {status: {gte: 400}}, history: *week}
      checkouts: {kind: frequency, field: path, ask: [{item: /checkout}], history: *week}
      recent: {kind: sample, field: path, size: 3, windows: [1m]}
