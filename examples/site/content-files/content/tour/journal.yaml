type: page
label: Journal
title: Content that lasts
summary: One config mounts a PostgreSQL database into the tree. Every pod then reads and writes the same nodes.
order: 4
children:
  mount:
    type: section
    title: Mount a database
    body: <p>Fill in <code>optional/postgres.yaml</code>, and copy it into the folder above.</p>
    children:
      config:
        type: card
        skin: panel
        title: One config, one mount
        body: <p>Each factory config makes a provider with a pool of its own. Delete the config, and the mount is gone.</p>
      rotation:
        type: card
        skin: panel
        title: Rotate at any time
        body: <p>Change the role’s password, then the Secret. A new pool connects before the old one closes.</p>
  entries:
    type: section
    title: Entries
    body: <p>Notes below <code>/tour/journal/entries</code> appear here once a database is mounted.</p>
