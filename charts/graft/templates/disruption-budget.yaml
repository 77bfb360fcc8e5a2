apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "graft.metadata" . | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "graft.selector" . | nindent 6 }}
