{{- if and .Values.rbac.userRoles (not .Values.watchNamespaces) }}
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "graft.name" . }}-view
  labels:
    {{- include "graft.labels" . | nindent 4 }}
    {{- if .Values.rbac.aggregate }}
    rbac.authorization.k8s.io/aggregate-to-view: "true"
    {{- end }}
rules:
  - apiGroups: [graft.dev]
    resources: [runtimes, runtimes/scale, bundles, features, managedserviceconfigs]
    verbs: [get, list, watch]
---
# Whoever may write these resources can run code and read Secrets in their namespace. So this role joins only edit
# (and through it admin), which can do both already.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "graft.name" . }}-edit
  labels:
    {{- include "graft.labels" . | nindent 4 }}
    {{- if .Values.rbac.aggregate }}
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
    {{- end }}
rules:
  - apiGroups: [graft.dev]
    resources: [runtimes, bundles, features, managedserviceconfigs]
    verbs: [get, list, watch, create, update, patch, delete, deletecollection]
  - apiGroups: [graft.dev]
    resources: [runtimes/scale]
    verbs: [get, update, patch]
{{- end }}
