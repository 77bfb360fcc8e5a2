apiVersion: graft.dev/v1alpha1
kind: Bundle
metadata: { name: greeter }
spec:
  # `graft dev` and `graft deploy` take this folder for the package of that name.
  source:
    npm: { package: greeter }
  process:
    route: /greeter
    memory: 128Mi
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: greeter }
spec:
  properties: { GREETING: Bonjour }
