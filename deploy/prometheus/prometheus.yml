global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# Compose gives a service's name one address for each of its replicas.
scrape_configs:
  - job_name: synopses-worker
    dns_sd_configs:
      - {names: [worker], type: A, port: 9464, refresh_interval: 5s}
  - job_name: synopses-server
    dns_sd_configs:
      - {names: [server], type: A, port: 9464, refresh_interval: 5s}
