# Generated from crds/ by `npm run crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: managedserviceconfigs.graft.dev
spec:
  group: graft.dev
  scope: Namespaced
  names:
    kind: ManagedServiceConfig
    listKind: ManagedServiceConfigList
    plural: managedserviceconfigs
    singular: managedserviceconfig
    shortNames:
      - msc
    categories:
      - graft
  versions:
    - name: v1alpha1
      served: true
      storage: true
      additionalPrinterColumns:
        - name: Runtime
          type: string
          jsonPath: .spec.runtime
        - name: PID
          type: string
          jsonPath: .status.pid
        - name: Priority
          type: integer
          jsonPath: .spec.priority
          priority: 1
        - name: Pods
          type: string
          jsonPath: .status.pods
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      subresources:
        status: {}
      schema:
        openAPIV3Schema:
          description: Configuration for one PID, delivered to the running bundles that listen to it.
          type: object
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: What is wanted.
              default: {}
              type: object
              x-kubernetes-validations:
                - rule: "!(has(self.pid) && has(self.factoryPid))"
                  message: set pid or factoryPid, not both
              properties:
                runtime:
                  default: default
                  description: The Runtime, in the same namespace, that this goes into.
                  type: string
                  minLength: 1
                  maxLength: 63
                  pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
                pid:
                  description: The PID to configure. Defaults to the object's name.
                  type: string
                  minLength: 1
                  maxLength: 253
                  pattern: ^[^~\s]+$
                factoryPid:
                  description: The factory to make an instance of, named after the object.
                  type: string
                  minLength: 1
                  maxLength: 253
                  pattern: ^[^~\s]+$
                properties:
                  default: {}
                  description: Any JSON.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                valuesFrom:
                  default: []
                  description: Values from Secrets and ConfigMaps, merged over properties in order.
                  maxItems: 64
                  type: array
                  items:
                    type: object
                    x-kubernetes-validations:
                      - rule: "(has(self.secretKeyRef) ? 1 : 0) + (has(self.configMapKeyRef) ? 1 : 0) + (has(self.secretRef) ? 1 : 0) + (has(self.configMapRef) ? 1 : 0) == 1"
                        message: set exactly one of secretKeyRef, configMapKeyRef, secretRef, configMapRef
                      - rule: has(self.property) == (has(self.secretKeyRef) || has(self.configMapKeyRef))
                        message: set property with secretKeyRef or configMapKeyRef, and only with them
                    properties:
                      property:
                        description: The property that a secretKeyRef or configMapKeyRef sets.
                        type: string
                        minLength: 1
                        maxLength: 253
                      secretKeyRef:
                        description: One value from a Secret.
                        type: object
                        required:
                          - name
                          - key
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: Its name, in the same namespace.
                          key:
                            type: string
                            minLength: 1
                            maxLength: 253
                            description: The key that holds the value.
                      configMapKeyRef:
                        description: One value from a ConfigMap.
                        type: object
                        required:
                          - name
                          - key
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: Its name, in the same namespace.
                          key:
                            type: string
                            minLength: 1
                            maxLength: 253
                            description: The key that holds the value.
                      secretRef:
                        description: All keys of a Secret, or one file in it.
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: Its name, in the same namespace.
                          key:
                            description: A .properties, .cfg, .env, .json or .yaml file to read. Without it, each key becomes a property.
                            type: string
                            minLength: 1
                            maxLength: 253
                      configMapRef:
                        description: All keys of a ConfigMap, or one file in it.
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            minLength: 1
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            description: Its name, in the same namespace.
                          key:
                            description: A .properties, .cfg, .env, .json or .yaml file to read. Without it, each key becomes a property.
                            type: string
                            minLength: 1
                            maxLength: 253
                priority:
                  default: 0
                  description: Among configs of one PID, the highest wins.
                  type: integer
                  minimum: -1000000
                  maximum: 1000000
                  format: int32
            status:
              description: What is observed.
              default:
                observedGeneration: -1
              type: object
              properties:
                observedGeneration:
                  default: -1
                  type: integer
                  description: The generation that the operator last acted on.
                  format: int64
                conditions:
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  maxItems: 100
                  type: array
                  description: Ready, and Reconciling or Stalled while it is not.
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        maxLength: 4096
                        description: Ready, Reconciling or Stalled.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether the condition holds.
                      reason:
                        type: string
                        maxLength: 4096
                        description: Why, as a stable code.
                      message:
                        type: string
                        maxLength: 4096
                        description: Why, for people.
                      observedGeneration:
                        type: integer
                        description: The generation that this is about.
                        format: int64
                      lastTransitionTime:
                        type: string
                        maxLength: 4096
                        description: When the status last changed.
                        format: date-time
                fault:
                  description: Why it is stalled or waiting.
                  type: object
                  required:
                    - code
                    - message
                    - remedy
                  properties:
                    code:
                      type: string
                      maxLength: 4096
                      description: A stable code, listed in the manual.
                    message:
                      type: string
                      maxLength: 4096
                      description: What went wrong.
                    remedy:
                      type: string
                      maxLength: 4096
                      description: What to do about it.
                    location:
                      type: string
                      maxLength: 4096
                      description: File, line and column in the bundle's source.
                    stack:
                      type: string
                      maxLength: 4096
                      description: The stack trace.
                    resource:
                      type: string
                      maxLength: 4096
                      description: The resource or member at fault, when it is not this one.
                pods:
                  type: string
                  maxLength: 4096
                  description: Ready pods that have confirmed this generation, out of all ready pods.
                lastHandledRetry:
                  type: string
                  maxLength: 4096
                  description: The value of the retry annotation that this status answers.
                canary:
                  description: The trial in progress.
                  type: object
                  required:
                    - pod
                    - until
                  properties:
                    pod:
                      type: string
                      maxLength: 4096
                      description: The pod that runs the new version.
                    until:
                      type: string
                      maxLength: 4096
                      description: When its trial ends.
                probation:
                  description: Set while the pods watch the version that serves.
                  type: object
                  required:
                    - until
                    - canRollBack
                  properties:
                    until:
                      type: string
                      maxLength: 4096
                      description: When it ends, if the bundle has answered enough requests by then.
                    canRollBack:
                      type: boolean
                      description: Whether a failure takes it back. A first install has nothing to go back to.
                pid:
                  type: string
                  maxLength: 4096
                  description: The PID, or factoryPid~instance.
                listeners:
                  maxItems: 100
                  type: array
                  description: The bundles that listen to it.
                  items:
                    type: string
                    maxLength: 4096
                    description: A package name.
