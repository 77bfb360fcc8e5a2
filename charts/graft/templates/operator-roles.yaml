apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "graft.metadata" . | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- include "graft.metadata" . | nindent 2 }}
rules:
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [{{ include "graft.name" . }}]
    verbs: [get, update]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- include "graft.metadata" . | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ include "graft.name" . }} }
subjects:
  - { kind: ServiceAccount, name: {{ include "graft.name" . }}, namespace: {{ .Release.Namespace | quote }} }
{{- range $namespace := .Values.watchNamespaces | default (list "") }}
{{- $kind := ternary "ClusterRole" "Role" (empty $namespace) }}
{{- $name := printf "%s-operator" (include "graft.qualifiedName" $) }}
{{- $metadata := dict "name" $name "labels" (include "graft.labels" $ | fromYaml) }}
{{- with $namespace }}{{ $_ := set $metadata "namespace" . }}{{ end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata:
  {{- toYaml $metadata | nindent 2 }}
rules:
  - apiGroups: [graft.dev]
    resources: [runtimes, bundles, features, managedserviceconfigs]
    verbs: [list, watch]
  - apiGroups: [graft.dev]
    resources: [runtimes/status, bundles/status, features/status, managedserviceconfigs/status]
    verbs: [patch]
  {{- if $.Values.runtime.createDefault }}
  - apiGroups: [graft.dev]
    resources: [runtimes]
    verbs: [create]
  # To give a Runtime that the operator made the spec that a restore then brings.
  - apiGroups: [graft.dev]
    resources: [runtimes]
    resourceNames: [default]
    verbs: [update]
  {{- end }}
  # Certificates, stored plans, and the Secrets that resources name.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, list, watch, create, update, patch, delete]
  - apiGroups: [""]
    resources: [configmaps]
    verbs: [get, list, watch]
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch]
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  # The operator deletes none of these. OwnerReferencesPermissionEnforcement asks for that right to adopt one.
  - apiGroups: [""]
    resources: [services]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [get, list, watch, create, patch, delete]
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [get, list, watch, create, patch, delete]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  {{- toYaml $metadata | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ $name }} }
subjects:
  - { kind: ServiceAccount, name: {{ include "graft.name" $ }}, namespace: {{ $.Release.Namespace | quote }} }
{{- end }}
