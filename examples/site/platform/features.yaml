# Take a Feature out of this list, and it leaves, unless another requires it.
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-platform }
spec:
  version: 1.0.0
  requires:
    - { name: site-repository }
    - { name: site-versions }
    - { name: site-access }
    - { name: site-publication }
    - { name: site-webdav }
    - { name: site-proxy }
---
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-repository }
spec:
  version: 1.0.0
  install: OnDemand
  requires: [{ name: site-editing }]
  bundles:
    - { name: structure, source: { npm: { package: '@site/structure' } } }
    - { name: files, source: { npm: { package: '@site/files' } } }
    - { name: transfer, source: { npm: { package: '@site/transfer' } } }
    - { name: housekeeping, source: { npm: { package: '@site/housekeeping' } } }
---
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-versions }
spec:
  version: 1.0.0
  install: OnDemand
  requires: [{ name: site-editing }]
  bundles:
    - { name: versions, source: { npm: { package: '@site/versions' } } }
    - { name: locks, source: { npm: { package: '@site/locks' } } }
---
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-access }
spec:
  version: 1.0.0
  install: OnDemand
  requires: [{ name: site }]
  bundles:
    - { name: users, source: { npm: { package: '@site/users' } } }
---
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-publication }
spec:
  version: 1.0.0
  install: OnDemand
  requires: [{ name: site-editing }, { name: site-access }]
  bundles:
    - { name: drafts, source: { npm: { package: '@site/drafts' } } }
    - { name: languages, source: { npm: { package: '@site/languages' } } }
    - { name: editor, source: { npm: { package: '@site/editor' } } }
  configs:
    - { pid: content.languages, properties: { languages: [en, fr] } }
---
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-webdav }
spec:
  version: 1.0.0
  install: OnDemand
  requires: [{ name: site-repository }, { name: site-versions }, { name: site-access }]
  bundles:
    - { name: webdav, source: { npm: { package: '@site/webdav' } } }
---
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-proxy }
spec:
  version: 1.0.0
  install: OnDemand
  requires: [{ name: site-filters }]
  bundles:
    - { name: proxy, source: { npm: { package: '@site/proxy' } } }
