import type { Fragment, RenderFilter } from '@site/render-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { Fragments } from './fragments.ts';

const schema = z.strictObject({
  seconds: z.number().min(0).default(300).describe('The longest that a fragment is kept'),
  fragments: z.number().int().min(1).default(1000).describe('How many each pod keeps'),
});

/** Access lists name roles, so those with the same roles see the same nodes. */
function keysOf({ node, view, visit }: Fragment): { shared: string; personal: string } {
  const { actor, languages } = visit.session.options;
  const shared = JSON.stringify([view, node.type, node.path, languages, actor?.roles.toSorted()]);
  return { shared, personal: `${shared} ${actor?.name ?? ''}` };
}

export function start({ command, config, events, pod, services }: BundleContext): void {
  const fragments = new Fragments();
  let limits = schema.parse({});
  let [emptiedAt, changedAt] = [0, 0];

  function empty(): void {
    fragments.clear();
    emptiedAt = changedAt = performance.now();
  }
  events.subscribe('content/*', ({ path }, topic) => {
    fragments.evict(path, topic !== 'content/saved');
    changedAt = performance.now();
  });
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

  for (const topic of ['render/flush', 'graft/missed']) events.subscribe(topic, empty);
  command('flush-cache', {
    description: "Empties the site's cache",
    async run() {
      const { size } = fragments;
      await events.publish('render/flush', undefined, { scope: 'runtime' });
      return `Dropped ${size} fragments in ${pod.name}.`;
    },
  });

  const filter: RenderFilter = {
    name: 'cache',
    async run(fragment, next) {
      const { view, visit, trace } = fragment;
      if ((visit.session.options.workspace ?? 'live') !== 'live') return next();
      // A visit from before the last change may hold old views, so it does not read, or old nodes, so it does not write.
      const { shared, personal } = keysOf(fragment);
      const found = visit.startedAt > emptiedAt ? (fragments.fresh(personal) ?? fragments.fresh(shared)) : undefined;
      if (view === 'document') visit.setHeader('x-cache', found ? 'hit' : 'miss');
      if (found) {
        trace.include({ ...found.trace, seconds: (found.until - performance.now()) / 1000 });
        return found.html;
      }
      const html = await next();
      const kept = { html, trace, until: performance.now() + Math.min(limits.seconds, trace.seconds) * 1000 };
      if (visit.startedAt > changedAt) fragments.keep(trace.isPersonal ? personal : shared, kept, limits.fragments);
      return html;
    },
  };
  services.register('render.filter', filter, { ranking: 20 });
}
