# Generated from crds/ by `npm run crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: bundles.graft.dev
spec:
  group: graft.dev
  scope: Namespaced
  names:
    kind: Bundle
    listKind: BundleList
    plural: bundles
    singular: bundle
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
        - name: Package
          type: string
          jsonPath: .status.package
          priority: 1
        - name: Version
          type: string
          jsonPath: .status.version
        - name: Digest
          type: string
          jsonPath: .status.digest
          priority: 1
        - name: State
          type: string
          jsonPath: .status.state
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
          description: An npm package, deployed into a Runtime's running pods.
          type: object
          required:
            - spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: What is wanted.
              type: object
              required:
                - source
              properties:
                runtime:
                  default: default
                  description: The Runtime, in the same namespace, that this goes into.
                  type: string
                  minLength: 1
                  maxLength: 63
                  pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
                source:
                  type: object
                  description: Where the package comes from.
                  x-kubernetes-validations:
                    - rule: "(has(self.inline) ? 1 : 0) + (has(self.configMapRef) ? 1 : 0) + (has(self.npm) ? 1 : 0) + (has(self.url) ? 1 : 0) + (has(self.oci) ? 1 : 0) == 1"
                      message: set exactly one of inline, configMapRef, npm, url, oci
                  properties:
                    inline:
                      description: File names and their text. Without a package.json, the entry is index.ts or index.js.
                      type: object
                      minProperties: 1
                      maxProperties: 256
                      additionalProperties:
                        type: string
                        maxLength: 1048576
                    configMapRef:
                      description: A ConfigMap that holds the files, or one .tgz.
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
                        parts:
                          description: "For an archive in pieces, as graft deploy writes it: all the ConfigMaps that hold one, in order."
                          minItems: 1
                          maxItems: 256
                          type: array
                          items:
                            type: string
                            minLength: 1
                            maxLength: 253
                            pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    npm:
                      description: A package in an npm registry.
                      type: object
                      required:
                        - package
                      properties:
                        package:
                          type: string
                          minLength: 1
                          maxLength: 214
                          description: The package name, with its scope if it has one.
                        version:
                          default: latest
                          description: A version, a range or a dist-tag.
                          type: string
                          minLength: 1
                          maxLength: 256
                        registry:
                          description: The registry's URL. Defaults to the operator's.
                          type: string
                          minLength: 1
                          maxLength: 2048
                        secretRef:
                          description: A Secret with token, or username and password, or .npmrc; and ca.crt.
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
                    url:
                      description: An archive on a web server.
                      type: object
                      required:
                        - url
                      properties:
                        url:
                          type: string
                          minLength: 1
                          maxLength: 2048
                          pattern: ^https?:\/\/
                          description: Where to get a package tarball or a packed artifact.
                        secretRef:
                          description: A Secret with token, or username and password; and ca.crt.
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
                    oci:
                      description: An artifact in an OCI registry, as graft push uploads it.
                      type: object
                      required:
                        - image
                      properties:
                        image:
                          type: string
                          minLength: 1
                          maxLength: 2048
                          description: HOST/REPOSITORY, then :TAG or @DIGEST.
                        secretRef:
                          description: A Secret with .dockerconfigjson, and ca.crt.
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
                        insecure:
                          description: Use plain HTTP.
                          type: boolean
                        verify:
                          description: Runs the artifact only if one of these keys has signed it.
                          type: object
                          required:
                            - secretRef
                          properties:
                            secretRef:
                              type: object
                              required:
                                - name
                              description: A Secret with cosign public keys, in entries that end in .pub.
                              properties:
                                name:
                                  type: string
                                  minLength: 1
                                  maxLength: 253
                                  pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                  description: Its name, in the same namespace.
                digest:
                  description: The SHA-256 digest that the fetched archive must have.
                  type: string
                  minLength: 1
                  maxLength: 71
                  pattern: ^sha256:[0-9a-f]{64}$
                pollSeconds:
                  description: How often to look for a newer match of a range, tag or URL.
                  type: integer
                  minimum: 1
                  maximum: 604800
                  format: int32
                state:
                  default: Active
                  description: A stopped bundle stays installed but does not run.
                  type: string
                  enum:
                    - Active
                    - Stopped
                install:
                  default: Always
                  description: OnDemand installs it only while something else needs it.
                  type: string
                  enum:
                    - Always
                    - OnDemand
                startLevel:
                  default: 80
                  description: Lower levels start first and stop last.
                  type: integer
                  minimum: 1
                  maximum: 1000
                  format: int32
                updateStrategy:
                  default: Overlap
                  description: Recreate stops the old version before the new one starts, for a bundle that holds something exclusive.
                  type: string
                  enum:
                    - Overlap
                    - Recreate
                process:
                  type: object
                  description: Runs it in a process of its own. An empty object is enough for a bundle that exports start.
                  x-kubernetes-validations:
                    - rule: "!has(self.host) || has(self.route)"
                      message: host needs route
                    - rule: "!has(self.instances) || self.instances == 1 || has(self.route)"
                      message: more than one instance needs route
                  properties:
                    route:
                      description: Runs it as an ordinary server, which gets the requests under this path, with the path taken off.
                      type: string
                      minLength: 1
                      maxLength: 256
                      pattern: ^\/([\w~@+-][\w.~@+-]*(\/[\w~@+-][\w.~@+-]*)*\/?)?$
                    host:
                      description: Gives the server only the requests for this host name.
                      type: string
                      minLength: 1
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    entry:
                      description: The file to run. Defaults to the file of a server's start script, or else the package's entry.
                      type: string
                      minLength: 1
                      maxLength: 1024
                      pattern: ^(\.\/)?(\.?[^./\\][^/\\]*\/)*\.?[^./\\][^/\\]*$
                    config:
                      description: The PID whose properties are its environment. For a server it defaults to the bundle's own name.
                      type: string
                      minLength: 1
                      maxLength: 253
                      pattern: ^[^~\s]+$
                    memory:
                      description: The heap and native memory that each process may use. One that uses more is replaced.
                      type: string
                      minLength: 1
                      maxLength: 8
                      pattern: ^((6[4-9]|[7-9][0-9]|[1-9][0-9]{2,5})Mi?|[1-9][0-9]{0,2}(\.[0-9]{1,2})?Gi?)$
                    instances:
                      default: 1
                      description: How many processes each pod runs.
                      type: integer
                      minimum: 1
                      maximum: 16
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
                package:
                  type: string
                  maxLength: 4096
                  description: The package name of the version that serves.
                version:
                  type: string
                  maxLength: 4096
                  description: The version that serves.
                digest:
                  type: string
                  maxLength: 4096
                  description: The digest of the artifact that serves.
                state:
                  description: Its state in the pods.
                  type: string
                  enum:
                    - Active
                    - Library
                    - Stopped
                    - Failed
                    - Quarantined
                wires:
                  maxItems: 100
                  type: array
                  description: Where its peer dependencies come from.
                  items:
                    type: object
                    required:
                      - package
                      - version
                      - provider
                    properties:
                      package:
                        type: string
                        maxLength: 4096
                        description: The peer dependency.
                      version:
                        type: string
                        maxLength: 4096
                        description: The version that it is wired to.
                      provider:
                        type: string
                        maxLength: 4096
                        description: The resource that provides it, or "system".
                routes:
                  maxItems: 100
                  type: array
                  description: The HTTP prefixes that it serves.
                  items:
                    type: string
                    maxLength: 4096
                    description: A path prefix.
                services:
                  maxItems: 100
                  type: array
                  description: The services that it provides.
                  items:
                    type: object
                    required:
                      - name
                      - ranking
                    properties:
                      name:
                        type: string
                        maxLength: 4096
                        description: The service's name.
                      ranking:
                        type: number
                        description: The highest ranking wins.
                      properties:
                        type: string
                        maxLength: 4096
                        description: Its properties, as JSON.
                uses:
                  maxItems: 100
                  type: array
                  description: The services that it has asked for, whether or not they exist.
                  items:
                    type: string
                    maxLength: 4096
                    description: A service's name.
                components:
                  maxItems: 100
                  type: array
                  description: Its components.
                  items:
                    type: object
                    required:
                      - name
                      - state
                    properties:
                      name:
                        type: string
                        maxLength: 4096
                        description: The component's name.
                      instance:
                        type: string
                        maxLength: 4096
                        description: The factory config that it is for.
                      state:
                        type: string
                        enum:
                          - Active
                          - Idle
                          - Waiting
                          - Failed
                        description: Whether it runs. A factory with no configs is Idle, and so is a singleton with no coordinator.
                      missing:
                        maxItems: 100
                        type: array
                        description: What it waits for.
                        items:
                          type: object
                          required:
                            - kind
                            - name
                          properties:
                            kind:
                              type: string
                              enum:
                                - service
                                - config
                              description: What sort of thing is missing.
                            name:
                              type: string
                              maxLength: 4096
                              description: The service name or PID.
                            filter:
                              type: string
                              maxLength: 4096
                              description: The filter that the service must match.
                      provides:
                        maxItems: 100
                        type: array
                        description: What it would register, were it active.
                        items:
                          type: string
                          maxLength: 4096
                          description: A service name.
                      message:
                        type: string
                        maxLength: 4096
                        description: Why it is not active.
                pids:
                  maxItems: 100
                  type: array
                  description: The configuration that it listens to.
                  items:
                    type: string
                    maxLength: 4096
                    description: A PID or factory PID.
                schemas:
                  maxItems: 100
                  type: array
                  description: What its schemas say of that configuration.
                  items:
                    type: object
                    required:
                      - pid
                    properties:
                      pid:
                        type: string
                        maxLength: 4096
                        description: A PID or factory PID.
                      properties:
                        maxItems: 100
                        type: array
                        description: Its properties.
                        items:
                          type: object
                          required:
                            - name
                            - type
                            - required
                          properties:
                            name:
                              type: string
                              maxLength: 4096
                              description: The property's name, with dots for one inside an object.
                            type:
                              type: string
                              maxLength: 4096
                              description: Its type, or the values that it may have.
                            required:
                              type: boolean
                              description: Whether a config must give it.
                            default:
                              type: string
                              maxLength: 4096
                              description: Its default, as JSON.
                            description:
                              type: string
                              maxLength: 4096
                              description: What it is for.
                process:
                  description: Present while it runs in processes of its own.
                  type: object
                  required:
                    - running
                    - restarts
                  properties:
                    running:
                      type: integer
                      description: How many of its processes serve, in all ready pods together.
                      format: int64
                    restarts:
                      type: integer
                      description: How often one of this version's processes has been replaced, in those pods.
                      format: int64
                    lastExit:
                      description: Why the latest one ended, in the pod that has replaced the most.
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
                    lastOutput:
                      type: string
                      maxLength: 4096
                      description: The last lines that it wrote.
                warnings:
                  maxItems: 100
                  type: array
                  description: "Faults that do not stop it: uncaught errors, leaks, a source that cannot be polled."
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
                neededBy:
                  maxItems: 100
                  type: array
                  description: The resources that are wired to it.
                  items:
                    type: string
                    maxLength: 4096
                    description: A resource.
