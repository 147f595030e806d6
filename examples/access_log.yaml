# A web server's access log in the combined format, one line a message.
#   synopses scan examples/access_log.yaml examples/access.log
name: web
kafka:
  bootstrap.servers: ${KAFKA:-localhost:9092}
streams:
  - topic: access-log
    format: text
    pattern: '^(?P<address>\S+) \S+ \S+ \[(?P<time>[^\]]+)\] "(?P<method>\S+) (?P<path>[^ ?"]+)[^"]*" (?P<status>\d{3}) (?P<bytes>\S+)'
    time: time
    time_format: "%d/%b/%Y:%H:%M:%S %z"
    null_values: ["-"]
    dead_letter: access-log-unreadable
    synopses:
      visitors: {kind: distinct, field: address, windows: [5m, 1h, all]}
      requests: {kind: count, by: [method, status], windows: [1h]}
      broken_links: {kind: frequent, field: path, top: 3, where: {status: 404}}
      heavy_clients: {kind: frequent, field: address, weight: bytes, top: 3}
      page_size: {kind: quantiles, field: bytes, where: {path: {pattern: '\.html$'}}}
