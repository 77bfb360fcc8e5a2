import type { Html, RenderFilter } from '@site/render-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';

const schema = z.strictObject({
  seconds: z.number().min(0).default(300),
  fragments: z.number().int().min(1).default(1000),
});

export function start({ config, events, services }: BundleContext): void {
  const kept = new Map<string, { html: Html; until: number }>();
  let limits = schema.parse({});
  let emptiedAt = 0;

  // Any page may show any node, in a menu for one, so every change empties the whole cache.
  function empty(): void {
    kept.clear();
    emptiedAt = performance.now();
  }
  events.subscribe('content/*', empty);
  for (const name of ['content', 'render.view', 'render.filter']) {
    services.track(name, { added: empty, modified: empty, removed: empty });
  }
  config.register('render.cache', {
    schema,
    updated(value) {
      limits = value ?? limits;
      empty();
    },
  });

  function keep(key: string, html: Html): void {
    kept.delete(key);
    kept.set(key, { html, until: performance.now() + limits.seconds * 1000 });
    if (kept.size > limits.fragments) kept.delete(kept.keys().next().value!);
  }

  const filter: RenderFilter = {
    name: 'cache',
    async run({ node, view, visit }, next) {
      // A visit from before the last change may hold old nodes or old views, so it neither reads nor writes.
      const current = () => visit.startedAt > emptiedAt;
      const key = `${view} ${node.type} ${node.path}`;
      const found = current() ? kept.get(key) : undefined;
      const hit = found && found.until > performance.now();
      if (view === 'document') visit.setHeader('x-cache', hit ? 'hit' : 'miss');
      if (hit) return found.html;
      const html = await next();
      if (current()) keep(key, html);
      return html;
    },
  };
  services.register('render.filter', filter, { ranking: 20 });
}
