type: page
label: Bundles
title: Small parts, one process
summary: Each bundle is an npm package with one job. This list comes from the process that answered you.
order: 1
children:
  running:
    type: section
    title: Running now
    body: <p>A bundle is known by the digest of its content. Edit one, reload, and only its digest has changed.</p>
    children:
      table: { type: include, src: /inventory }
