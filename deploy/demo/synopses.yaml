# What `docker compose up` computes from the page views of `synopses demo-events`.
name: demo
kafka:
  bootstrap.servers: kafka:9092
redis: redis://redis:6379/0
x-history: &week [{step: 1m, keep: 6h}, {step: 10m, keep: 25h}, {step: 1h, keep: 7d}]
streams:
  - topic: pageviews
    time: ts
    synopses:
      visitors_by_country: {kind: distinct, field: user.id, by: country, max_groups: 50, windows: 5m, history: *week}
      latency: {kind: quantiles, field: latency_ms, where: {status: 200}, windows: 1m, history: *week}
      hot_pages: {kind: frequent, field: path, top: 10, windows: 5m, history: *week}
      errors: {kind: count, by: status, max_groups: 20, where: {status: {gte: 400}}, windows: 5m, history: *week}
      visitors: {kind: distinct, field: user.id, windows: [5m, 1h, all]}
      requests: {kind: count, by: status, max_groups: 20, metric: http_requests}
      recent_pages: {kind: sample, field: path, size: 5, windows: 1m}
      seen_pages: {kind: membership, field: path, capacity: 10000, ask: {item: /checkout}}
      # The graph whose edges are clicks from one page to another.
      site: {kind: connectivity, source: previous, target: path, ask: {from: /, to: /checkout}}
      site_triangles: {kind: triangles, source: previous, target: path, size: 20000}
