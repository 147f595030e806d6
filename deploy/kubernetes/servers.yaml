apiVersion: apps/v1
kind: Deployment
metadata:
  name: synopses-server
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/component: server}
  template:
    metadata:
      labels: {app.kubernetes.io/component: server}
    spec:
      containers:
        - name: synopses
          args: [serve, /etc/synopses/synopses.yaml, --listen, "0.0.0.0:9464"]
          # A server holds the state of all partitions.
          resources:
            requests: {cpu: 250m, memory: 1Gi}
            limits: {memory: 1Gi}
          # /readyz fails on every server at once while Redis is down, though each still serves its
          # last answers. So it gates only the start, until there are answers.
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
---
apiVersion: v1
kind: Service
metadata:
  name: synopses
spec:
  selector: {app.kubernetes.io/component: server}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: synopses-server
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/component: server}
