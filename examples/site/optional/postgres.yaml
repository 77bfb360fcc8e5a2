# Mounts a database for the journal. Set your own values, and copy this file into the folder above.
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-journal }
spec:
  version: 1.0.0
  requires: [{ name: site-postgres, version: ^1 }]
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: journal }
spec:
  factoryPid: content.postgres
  properties: { mount: /tour/journal/entries, host: db.example.com, port: 5432, database: site, user: site }
  valuesFrom:
    - { property: password, secretKeyRef: { name: site-database, key: password } }
---
# A DEMO VALUE. Keep a real password out of the repository.
apiVersion: v1
kind: Secret
metadata: { name: site-database }
stringData: { password: demo-password-not-a-secret }
