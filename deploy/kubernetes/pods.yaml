# What workers and servers have in common.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
spec:
  template:
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # they would set variables such as KAFKA_PORT, which a config may use
      securityContext:
        runAsNonRoot: true
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: synopses
          image: kafka-synopses
          ports:
            - {name: http, containerPort: 9464}
          envFrom:
            - secretRef: {name: synopses, optional: true}
          env:
            - {name: SYNOPSES_LOG_FORMAT, value: json}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/synopses, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: synopses}
        - name: tmp
          emptyDir: {sizeLimit: 100Mi}
