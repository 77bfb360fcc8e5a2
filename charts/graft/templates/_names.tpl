{{- define "graft.name" -}}
{{- ternary .Release.Name (printf "%s-graft" .Release.Name) (contains "graft" .Release.Name) | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{/* For objects outside the release's namespace, where two releases of one name would collide. */}}
{{- define "graft.qualifiedName" -}}
{{ include "graft.name" . }}-{{ .Release.Namespace }}
{{- end }}

{{- define "graft.selector" -}}
app.kubernetes.io/name: graft
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "graft.labels" -}}
{{ include "graft.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{- define "graft.metadata" -}}
name: {{ include "graft.name" . }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "graft.labels" . | nindent 2 }}
{{- end }}

{{- define "graft.image" -}}
{{- $tag := .Values.image.tag | default .Chart.AppVersion -}}
{{ .Values.image.repository }}:{{ ternary $tag (int64 $tag) (kindIs "string" $tag) }}
{{- end }}
