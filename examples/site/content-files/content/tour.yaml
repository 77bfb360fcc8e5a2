type: page
label: Orchard
title: A site that changes while you read it
summary: >-
  Content, views and filters are separate bundles in one running process. Save a file, and the next request meets the
  new code. Nothing restarts.
order: 1
children:
  aside: { type: include, src: /inventory/filters }
  try:
    type: section
    title: Three things to try
    body: <p>Keep this page open beside your editor. The files are in <code>examples/site</code>.</p>
    children:
      config:
        type: card
        skin: panel
        title: Change a config
        body: <p>In <code>settings.yaml</code>, set the hue of <code>tour</code> to 30. Every colour on the page follows.</p>
      filter:
        type: card
        skin: panel
        title: Edit a filter
        body: <p>Give the cache a ranking of 50 in <code>cache/index.ts</code>, and watch it move up the chain above.</p>
      break:
        type: card
        skin: panel
        title: Break something
        body: <p>Throw an error in any <code>start</code>. The terminal names the line, and the last good version serves on.</p>
  request:
    type: section
    title: How this page was made
    body: <p>Each step belongs to another bundle. They meet through services and events.</p>
    children:
      tree:
        type: card
        title: The tree finds a node
        body: <p>The address is a path in one tree, joined from files, memory and <a href="/tour/journal">PostgreSQL</a>.</p>
      chain:
        type: card
        title: Filters take their turn
        body: <p>Each <a href="/tour/filters">filter</a> that applies may answer at once, as the cache does, or ask the next.</p>
      view:
        type: card
        title: A view writes HTML
        body: <p>The best-ranked view of the node’s type renders it, and sends each child through the chain.</p>
      includes:
        type: card
        title: Includes are filled in
        body: <p>Live parts, such as the list of <a href="/tour/bundles">bundles</a>, are fetched last and never cached.</p>
