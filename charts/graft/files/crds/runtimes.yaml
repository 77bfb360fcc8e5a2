# Generated from crds/ by `npm run crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: runtimes.graft.dev
spec:
  group: graft.dev
  scope: Namespaced
  names:
    kind: Runtime
    listKind: RuntimeList
    plural: runtimes
    singular: runtime
    categories:
      - graft
  versions:
    - name: v1alpha1
      served: true
      storage: true
      additionalPrinterColumns:
        - name: Desired
          type: integer
          jsonPath: .spec.replicas
        - name: Available
          type: integer
          jsonPath: .status.readyReplicas
        - name: Bundles
          type: integer
          jsonPath: .status.bundles
        - name: Suspended
          type: boolean
          jsonPath: .spec.suspend
          priority: 1
        - name: Image
          type: string
          jsonPath: .status.image
          priority: 1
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
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      schema:
        openAPIV3Schema:
          description: A set of pods that run bundles, behind a Service of the same name.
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
              properties:
                replicas:
                  default: 1
                  description: The number of pods.
                  type: integer
                  minimum: 0
                  maximum: 1000
                  format: int32
                template:
                  description: Merged over the pod template. The only field whose change replaces pods.
                  type: object
                  x-kubernetes-preserve-unknown-fields: true
                suspend:
                  default: false
                  description: Keeps the current plan, and rolls out no change.
                  type: boolean
                rollout:
                  description: How changes reach the pods.
                  default: {}
                  type: object
                  properties:
                    strategy:
                      default: Canary
                      description: Canary tries new code on one pod first.
                      type: string
                      enum:
                        - Canary
                        - AllAtOnce
                    canarySeconds:
                      default: 10
                      description: How long the first pod is watched.
                      type: integer
                      minimum: 0
                      maximum: 86400
                      format: int32
                    probationSeconds:
                      default: 300
                      description: How long a change can go back by itself. 0 turns that off.
                      type: integer
                      minimum: 0
                      maximum: 86400
                      format: int32
                    maxErrorPercent:
                      default: 5
                      description: By how many points the 5xx rate may exceed the old version's.
                      type: integer
                      minimum: 0
                      maximum: 100
                      format: int32
                    startTimeoutSeconds:
                      default: 30
                      description: How long a bundle may take to start.
                      type: integer
                      minimum: 1
                      maximum: 3600
                      format: int32
                    drainSeconds:
                      default: 30
                      description: How long a replaced version may take to finish its work.
                      type: integer
                      minimum: 0
                      maximum: 3600
                      format: int32
                events:
                  description: How events go from one pod to the others.
                  type: object
                  properties:
                    nats:
                      description: The NATS server that carries them.
                      type: object
                      required:
                        - url
                      properties:
                        url:
                          type: string
                          minLength: 1
                          maxLength: 2048
                          pattern: ^(nats|tls):\/\/[^\s,@/]+(, ?(nats|tls):\/\/[^\s,@/]+)*$
                          description: The address of a NATS server, or several with commas between them.
                        secretRef:
                          description: A Secret with username and password, or token, creds or nkey; and for TLS ca.crt, tls.crt and tls.key.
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
                replicas:
                  type: integer
                  description: The number of pods.
                  format: int64
                readyReplicas:
                  type: integer
                  description: The number of ready pods.
                  format: int64
                selector:
                  type: string
                  maxLength: 4096
                  description: The pods' label selector, for the scale subresource.
                image:
                  type: string
                  maxLength: 4096
                  description: The image that its pods are pinned to.
                bundles:
                  type: integer
                  description: The number of bundles in the plan.
                  format: int64
                pods:
                  maxItems: 100
                  type: array
                  description: Its pods.
                  items:
                    type: object
                    required:
                      - name
                      - state
                    properties:
                      name:
                        type: string
                        maxLength: 4096
                        description: The pod's name.
                      state:
                        type: string
                        enum:
                          - Current
                          - Canary
                          - Updating
                          - Unreachable
                        description: Where it stands in the rollout.
                heldRemovals:
                  maxItems: 100
                  type: array
                  description: Deleted resources that stay in the plan, since something still needs them.
                  items:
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
                coordinator:
                  description: The pod that runs the singletons and the schedules, while there are any.
                  type: object
                  required:
                    - pod
                    - term
                  properties:
                    pod:
                      type: string
                      maxLength: 4096
                      description: The pod's name.
                    term:
                      type: integer
                      description: A number that grows each time the role moves.
                      format: int64
                schedules:
                  maxItems: 100
                  type: array
                  description: The schedules, as the coordinator runs them. Their times may be a minute old.
                  items:
                    type: object
                    required:
                      - bundle
                      - name
                      - cron
                      - timezone
                      - everyPod
                    properties:
                      bundle:
                        type: string
                        maxLength: 4096
                        description: The bundle that has it.
                      name:
                        type: string
                        maxLength: 4096
                        description: The schedule's name.
                      instance:
                        type: string
                        maxLength: 4096
                        description: The factory config that it is for.
                      cron:
                        type: string
                        maxLength: 4096
                        description: Its cron expression.
                      timezone:
                        type: string
                        maxLength: 4096
                        description: The time zone of that expression.
                      everyPod:
                        type: boolean
                        description: Whether it runs in every pod, and not only in the coordinator.
                      lastRun:
                        type: string
                        maxLength: 4096
                        description: The tick of its latest run.
                      lastResult:
                        description: What became of that run.
                        type: string
                        enum:
                          - Running
                          - Succeeded
                          - Failed
                      nextRun:
                        type: string
                        maxLength: 4096
                        description: Its next tick.
                migrations:
                  maxItems: 100
                  type: array
                  description: The latest migrations that have succeeded, oldest first.
                  items:
                    type: object
                    required:
                      - bundle
                      - name
                      - time
                    properties:
                      bundle:
                        type: string
                        maxLength: 4096
                        description: The package name of the bundle that ran it.
                      name:
                        type: string
                        maxLength: 4096
                        description: The migration's name.
                      time:
                        type: string
                        maxLength: 4096
                        description: When it succeeded.
                warnings:
                  maxItems: 100
                  type: array
                  description: "Faults that do not stop it from serving: a broker or a coordinator that is out of reach."
                  items:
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
          x-kubernetes-validations:
            - rule: size(self.metadata.name) <= 63 && self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message: "a Runtime's name is also its Service's: use at most 63 lower-case letters, digits and hyphens, starting with a letter"
