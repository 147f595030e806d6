# Workers and servers for one pipeline. docs/deploy.md shows an overlay with your image and config.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

labels:
  - pairs: {app.kubernetes.io/name: synopses}
    includeSelectors: true

resources:
  - workers.yaml
  - servers.yaml
  # These two need the Prometheus Operator.
  - pod-monitor.yaml
  - rules.yaml

# Its name ends in a hash of the content, so that a change restarts the pods.
configMapGenerator:
  - name: synopses
    files: [synopses.yaml]

patches:
  - path: pods.yaml
    target: {kind: Deployment}
