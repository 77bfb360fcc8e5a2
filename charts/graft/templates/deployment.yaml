{{- $pods := dict "image" (include "graft.image" .) "imagePullPolicy" .Values.image.pullPolicy }}
{{- with .Values.runtime.resources }}{{ $_ := set $pods "resources" . }}{{ end }}
{{- with .Values.runtime.imagePullSecrets }}{{ $_ := set $pods "imagePullSecrets" . }}{{ end }}
{{- $sources := omit .Values.sources "trustedKeys" }}
{{- with .Values.sources.trustedKeys }}{{ $_ := set $sources "trustedKeys" . }}{{ end }}
{{- $settings := dict "lease" (include "graft.name" .) "pods" $pods "sources" $sources }}
{{- $_ := set $settings "namespaces" (.Values.watchNamespaces | default list) }}
{{- $_ := set $settings "createDefaultRuntime" .Values.runtime.createDefault }}
{{- $_ := set $settings "logLevel" .Values.logLevel -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "graft.metadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels:
      {{- include "graft.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "graft.labels" . | fromYaml) (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      annotations:
        {{- /* The control port of runtime pods has mutual TLS of its own, and stays out of a mesh. */}}
        {{- $direct := dict "traffic.sidecar.istio.io/excludeOutboundPorts" "8443" "config.linkerd.io/skip-outbound-ports" "8443" }}
        {{- merge (dict) (.Values.podAnnotations | default dict) $direct | toYaml | nindent 8 }}
    spec:
      serviceAccountName: {{ include "graft.name" . }}
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- with get $.Values $field }}
      {{- dict $field . | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "graft.selector" . | nindent 14 }}
      # Lets the pod's first process collect what a killed packer leaves behind.
      shareProcessNamespace: true
      containers:
        - name: operator
          image: {{ include "graft.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          # Left alone, the young generation grows with the memory limit and is not given back.
          command: [node, --max-semi-space-size=16, dist/operator/main.js]
          env:
            - name: POD_NAME
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - name: HOME
              value: /tmp
            - name: GRAFT_SETTINGS
              value: {{ toJson $settings | quote }}
            {{- with .Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - { name: admin, containerPort: 8081 }
          readinessProbe:
            httpGet: { path: /readyz, port: admin }
            periodSeconds: 2
            timeoutSeconds: 5
          livenessProbe:
            httpGet: { path: /livez, port: admin }
            initialDelaySeconds: 15
            timeoutSeconds: 5
            failureThreshold: 6
          {{- with .Values.resources }}
          resources:
            {{- toYaml . | nindent 12 }}
          {{- end }}
          terminationMessagePolicy: FallbackToLogsOnError
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tmp, mountPath: /tmp }
      volumes:
        - { name: tmp, emptyDir: {} }
