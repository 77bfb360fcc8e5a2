{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "graft.metadata" . | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "graft.selector" . | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: 8081 }]
      {{- with .Values.networkPolicy.metricsFrom }}
      from: {{ toJson . }}
      {{- end }}
{{- range $namespace := .Values.networkPolicy.runtimeNamespaces | default .Values.watchNamespaces }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "graft.qualifiedName" $ }}-runtimes
  namespace: {{ $namespace | quote }}
  labels:
    {{- include "graft.labels" $ | nindent 4 }}
spec:
  podSelector:
    matchExpressions: [{ key: graft.dev/runtime, operator: Exists }]
  policyTypes: [Ingress]
  ingress:
    # The operator pushes plans, and checks that a new Service routes.
    - ports: [{ port: 8443 }, { port: 8080 }]
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: {{ $.Release.Namespace | quote }} }
          podSelector:
            matchLabels:
              {{- include "graft.selector" $ | nindent 14 }}
    - ports: [{ port: 8080 }]
      {{- with $.Values.networkPolicy.httpFrom }}
      from: {{ toJson . }}
      {{- end }}
    - ports: [{ port: 8081 }]
      {{- with $.Values.networkPolicy.metricsFrom }}
      from: {{ toJson . }}
      {{- end }}
{{- end }}
{{- end }}
