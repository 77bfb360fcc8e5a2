# One image holds the operator and the runtime. A Runtime keeps the image that it was created with.
image:
  repository: graft-operator
  # Defaults to the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
# For the operator's pods.
imagePullSecrets: []

# One replica leads, and the others stand by.
replicas: 2
# The only namespaces to watch, which must exist. The operator then gets Roles and no ClusterRole. Empty means all.
watchNamespaces: []
logLevel: info

resources:
  requests: { cpu: 100m, memory: 128Mi }
  limits: { memory: 1Gi }
# More environment variables for the operator, such as HTTPS_PROXY and NO_PROXY.
env: []
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ''

runtime:
  # Create the Runtime "default" in a namespace when a resource first needs it.
  createDefault: true
  # These two are the defaults of runtime pods, and like the image are pinned for each Runtime.
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 1Gi }
  # Secrets in each Runtime's own namespace.
  imagePullSecrets: []

sources:
  # The hosts that bundles may come from, such as registry.example.com or *.example.com. Empty allows all.
  allowedHosts: []
  # For npm sources that name no registry, and for dependencies. Defaults to the public one.
  npmRegistry: ''
  # PEM certificates to trust besides Node's.
  ca: ''
  # cosign public keys, as PEM. With any, only OCI artifacts that one of them has signed are deployed.
  trustedKeys: []
  timeoutSeconds: 60

crds:
  # Turn this off for every release but the first in a cluster.
  install: true

rbac:
  # ClusterRoles to bind people to. They are left out when watchNamespaces is set.
  userRoles: true
  # Let the built-in view, edit and admin roles include them.
  aggregate: true

networkPolicy:
  enabled: false
  # The namespaces whose runtime pods get a policy. Defaults to watchNamespaces.
  runtimeNamespaces: []
  # NetworkPolicy peers that may reach the bundles' routes, and the metrics. Empty allows all.
  httpFrom: []
  metricsFrom: []

# Needs the Prometheus Operator.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
# Alerts. They need the Prometheus Operator, and the labels that podMonitor gives.
prometheusRule:
  enabled: false
  labels: {}
# A ConfigMap with a Grafana dashboard. Grafana's sidecar finds it by these labels.
dashboard:
  enabled: false
  labels: { grafana_dashboard: '1' }
