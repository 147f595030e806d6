apiVersion: apps/v1
kind: Deployment
metadata:
  name: synopses-worker
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/component: worker}
    spec:
      containers:
        - name: synopses
          args: [worker, /etc/synopses/synopses.yaml, --listen, "0.0.0.0:9464"]
          # A worker uses one core at most. `synopses check` prints the memory that a config can take.
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1Gi}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 150
          # No traffic depends on this. It stops a rollout whose workers cannot reach Kafka or Redis.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
