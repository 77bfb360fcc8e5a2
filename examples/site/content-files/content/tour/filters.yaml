type: page
label: Filters
title: Filters come and go
summary: A filter is a service with a ranking. It joins the chain when its bundle starts, and leaves when it stops.
order: 2
children:
  aside: { type: include, src: /inventory/filters }
  write:
    type: section
    title: Write your own
    body: <p>Make a folder beside the others, with these two files. It needs no manifest.</p>
    children:
      package:
        type: code
        title: timing/package.json
        text: '{ "name": "@site/timing", "version": "1.0.0", "type": "module" }'
      code:
        type: code
        title: timing/index.ts
        text: |-
          import type { RenderFilter } from '@site/render-api';
          import type { BundleContext } from 'graft-operator';

          const timing: RenderFilter = {
            name: 'timing',
            applyOn: { view: 'document' },
            skipOn: { site: 'lab' },
            async run({ visit }, next) {
              const page = await next();
              const took = performance.now() - visit.startedAt;
              visit.setHeader('server-timing', `render;dur=${took.toFixed(1)}`);
              return page;
            },
          };

          export function start({ services }: BundleContext): void {
            services.register('render.filter', timing, { ranking: 100 });
          }
      cache:
        type: card
        skin: callout
        title: What about the cache?
        body: <p>It empties itself when a node, a view or a filter changes. The <code>x-cache</code> header tells whether it answered.</p>
