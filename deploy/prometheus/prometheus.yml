global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# Only a query with job="synopses-history" goes here; the server answers it from the history.
remote_read:
  - url: http://server:9464/api/v1/read
    read_recent: true
    required_matchers: {job: synopses-history}

# Compose gives a service's name one address for each of its replicas.
scrape_configs:
  - job_name: synopses-worker
    dns_sd_configs:
      - {names: [worker], type: A, port: 9464, refresh_interval: 5s}
  - job_name: synopses-server
    dns_sd_configs:
      - {names: [server], type: A, port: 9464, refresh_interval: 5s}
