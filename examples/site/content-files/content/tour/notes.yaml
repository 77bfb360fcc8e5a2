type: page
label: Notes
title: Leave a note
summary: Notes are written over the REST API, checked against their type, and sanitized on the way in.
order: 3
children:
  write:
    type: section
    title: Write
    body: <p>Run this, then reload. The note appears below, without its <code>onclick</code>.</p>
    children:
      command:
        type: code
        title: Terminal
        text: |-
          curl -X PUT localhost:8080/api/nodes/tour/notes/board/hello \
            -H 'Authorization: Bearer demo-token-not-a-secret' \
            -H 'Content-Type: application/json' \
            -d '{ "type": "note", "properties": {
                  "title": "Hello", "body": "<p onclick=x>It <em>works</em>.</p>" } }'
  board:
    type: section
    title: The board
    body: <p>Memory is mounted here. It outlasts an update of its bundle, but not the process.</p>
