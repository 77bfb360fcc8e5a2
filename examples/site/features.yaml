# What the site is made of. graft dev and graft deploy take each package from the folder that holds it.
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-content }
spec:
  version: 1.0.0
  bundles:
    - { name: content-api, source: { npm: { package: '@site/content-api' } } }
    - { name: content, source: { npm: { package: '@site/content' } } }
    - { name: content-files, source: { npm: { package: '@site/content-files' } } }
---
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site }
spec:
  version: 1.0.0
  requires: [{ name: site-content, version: ^1 }]
  bundles:
    - { name: render-api, source: { npm: { package: '@site/render-api' } } }
    - { name: render, source: { npm: { package: '@site/render' } } }
    - { name: pages, source: { npm: { package: '@site/pages' } } }
    - { name: blocks, source: { npm: { package: '@site/blocks' } } }
  configs:
    - { pid: render, properties: { home: /tour } }
---
# Add `state: Stopped` to a member, and its filter leaves the chain.
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-filters }
spec:
  version: 1.0.0
  requires: [{ name: site, version: ^1 }]
  bundles:
    - { name: esi, source: { npm: { package: '@site/esi' } } }
    - { name: snippets, source: { npm: { package: '@site/snippets' } } }
    - { name: skin, source: { npm: { package: '@site/skin' } } }
    - { name: cache, source: { npm: { package: '@site/cache' } } }
    - { name: inventory, source: { npm: { package: '@site/inventory' } } }
  configs:
    - { pid: render.esi, properties: { upstreams: { inventory: /inventory } } }
---
# A Feature goes in and out whole, so the API that writes never runs without the HTML filter.
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-editing }
spec:
  version: 1.0.0
  requires: [{ name: site-content, version: ^1 }]
  bundles:
    - { name: content-rest, source: { npm: { package: '@site/content-rest' } } }
    - { name: html-filter, source: { npm: { package: '@site/html-filter' } } }
    - { name: content-memory, source: { npm: { package: '@site/content-memory' } }, updateStrategy: Recreate }
  configs:
    - { factoryPid: content.memory, name: notes, properties: { mount: /tour/notes/board } }
    - { factoryPid: content.memory, name: lab, properties: { mount: /lab/bench } }
---
# Only on offer, until a Feature requires it: see optional/postgres.yaml.
apiVersion: graft.dev/v1alpha1
kind: Feature
metadata: { name: site-postgres }
spec:
  version: 1.0.0
  install: OnDemand
  requires: [{ name: site-content, version: ^1 }]
  bundles:
    - { name: content-postgres, source: { npm: { package: '@site/content-postgres' } } }
