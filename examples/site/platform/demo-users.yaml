# DEMO VALUES, known to all who read this repository. Before others can reach the site, make a Secret of your own.
apiVersion: v1
kind: Secret
metadata: { name: site-passwords }
stringData: { writer: demo-writer-password, chief: demo-chief-password, member: demo-member-password }
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: writer }
spec:
  factoryPid: content.user
  properties: { roles: [editor] }
  valuesFrom:
    - { property: password, secretKeyRef: { name: site-passwords, key: writer } }
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: chief }
spec:
  factoryPid: content.user
  properties: { roles: [editor, publisher, member] }
  valuesFrom:
    - { property: password, secretKeyRef: { name: site-passwords, key: chief } }
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: member }
spec:
  factoryPid: content.user
  properties: { roles: [member] }
  valuesFrom:
    - { property: password, secretKeyRef: { name: site-passwords, key: member } }
