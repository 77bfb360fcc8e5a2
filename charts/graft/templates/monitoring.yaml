{{- if (.Values.prometheusRule).enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ include "graft.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (include "graft.labels" . | fromYaml) (.Values.prometheusRule.labels | default dict) | toJson }}
spec:
  {{- .Files.Get "files/monitoring/rules.yaml" | nindent 2 }}
{{- end }}
{{- if (.Values.dashboard).enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "graft.name" . }}-dashboard
  namespace: {{ .Release.Namespace | quote }}
  labels: {{ merge (include "graft.labels" . | fromYaml) (.Values.dashboard.labels | default dict) | toJson }}
data:
  graft.json: {{ .Files.Get "files/monitoring/dashboard.json" | toJson }}
{{- end }}
