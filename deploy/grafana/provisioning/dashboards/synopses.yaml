apiVersion: 1
providers:
  - name: kafka-synopses
    type: file
    folder: kafka-synopses
    options:
      path: /etc/grafana/dashboards
