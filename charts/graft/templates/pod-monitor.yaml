{{- if .Values.podMonitor.enabled }}
{{- $labels := merge (include "graft.labels" . | fromYaml) (.Values.podMonitor.labels | default dict) }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "graft.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ toJson $labels }}
spec:
  selector:
    matchLabels:
      {{- include "graft.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - { port: admin, interval: {{ .Values.podMonitor.interval }} }
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "graft.name" . }}-runtimes
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ toJson $labels }}
spec:
  namespaceSelector:
    {{- if .Values.watchNamespaces }}
    matchNames: {{ toJson .Values.watchNamespaces }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchExpressions: [{ key: graft.dev/runtime, operator: Exists }]
  podTargetLabels: [graft.dev/runtime]
  podMetricsEndpoints:
    - { port: admin, interval: {{ .Values.podMonitor.interval }} }
{{- end }}
