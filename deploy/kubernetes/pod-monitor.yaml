apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: synopses
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: synopses}
  podMetricsEndpoints:
    - {port: http, interval: 15s}
