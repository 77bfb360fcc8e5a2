# Change anything here, save, and reload the page.
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: skin }
spec:
  pid: render.skin
  properties:
    hues: { tour: 155, lab: 285 } # 0 to 360: try 30, or 240
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: tour-banner }
spec:
  factoryPid: render.snippets
  properties:
    site: tour
    bodyStart: <p class="banner">This line is a snippet. Change it in <code>settings.yaml</code> and reload.</p>
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: notes-unlisted }
spec:
  factoryPid: render.snippets
  properties:
    page: /tour/notes
    headEnd: <meta name="robots" content="noindex">
---
# For all sites, over the filter's defaults.
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: html }
spec:
  pid: content.html
  properties:
    schemes: [https, mailto, tel]
---
# For one site, over both.
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: lab-html }
spec:
  factoryPid: content.html.site
  properties: { site: lab, mode: reject }
---
apiVersion: graft.dev/v1alpha1
kind: ManagedServiceConfig
metadata: { name: rest }
spec:
  pid: content.rest
  valuesFrom:
    - { property: token, secretKeyRef: { name: site-token, key: token } }
