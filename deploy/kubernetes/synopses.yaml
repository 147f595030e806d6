# Replace this in an overlay. Every key of the Secret "synopses" is a variable here.
name: shop
kafka:
  bootstrap.servers: ${KAFKA:-kafka:9092}
redis: ${REDIS_URL:-redis://redis:6379/0}
streams:
  - topic: pageviews
    synopses:
      views: {kind: count, windows: [5m, all]}
