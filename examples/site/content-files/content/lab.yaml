type: page
label: The lab
title: A second site, with stricter rules
summary: >-
  The same bundles serve this site with other settings: another hue, no banner, and an HTML filter that rejects what
  the first site would quietly clean.
order: 2
children:
  refusal:
    type: section
    title: Get refused
    body: <p>The answer is a 422 that names the markup at fault. Nothing is stored.</p>
    children:
      command:
        type: code
        title: Terminal
        text: |-
          curl -X PUT localhost:8080/api/nodes/lab/bench/first \
            -H 'Authorization: Bearer demo-token-not-a-secret' \
            -H 'Content-Type: application/json' \
            -d '{ "type": "note", "properties": {
                  "title": "First", "body": "<marquee>Hello</marquee>" } }'
  bench:
    type: section
    title: The bench
    body: <p>Notes that pass the filter appear here.</p>
