{{- /* Templates, since Helm never upgrades what is in a chart's crds folder. */}}
{{- if .Values.crds.install }}
{{- range $path, $_ := .Files.Glob "files/crds/*.yaml" }}
{{- $crd := $.Files.Get $path | fromYaml }}
{{- $kept := dict "annotations" (dict "helm.sh/resource-policy" "keep") "labels" (include "graft.labels" $ | fromYaml) }}
---
{{ merge $crd (dict "metadata" $kept) | toYaml }}
{{- end }}
{{- end }}
