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
---
# What `graft run` needs. Kubernetes' own edit role has it already. It opens every port of every pod in the namespace
# that it is bound in, so it joins no other role.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "graft.name" . }}-run
  labels:
    {{- include "graft.labels" . | nindent 4 }}
rules:
  - apiGroups: ['']
    resources: [pods]
    verbs: [list]
  - apiGroups: ['']
    resources: [pods/portforward]
    verbs: [get, create]
  - apiGroups: [graft.dev]
    resources: [runtimes]
    verbs: [list]
{{- end }}
