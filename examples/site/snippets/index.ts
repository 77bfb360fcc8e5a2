import { insert, type Place, type RenderFilter, trusted } from '@site/render-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';

const PLACES: Place[] = ['headStart', 'headEnd', 'bodyStart', 'bodyEnd'];

// Snippets may hold scripts, so they come from configs and never from content.
const snippet = z.string().optional();
const schema = z
  .strictObject({
    site: snippet,
    page: snippet,
    headStart: snippet,
    headEnd: snippet,
    bodyStart: snippet,
    bodyEnd: snippet,
  })
  .refine(({ site, page }) => !site !== !page, 'Set either site, such as "tour", or page, such as "/tour/notes"');

export function start({ config, services }: BundleContext): void {
  const configs = new Map<string, z.infer<typeof schema>>();
  config.registerFactory('render.snippets', {
    schema,
    updated: (name, value) => configs.set(name, value),
    deleted: (name) => configs.delete(name),
  });

  const filter: RenderFilter = {
    name: 'snippets',
    applyOn: { view: 'document' },
    async run({ node, site }, next) {
      const all = [...configs.keys()].sort().map((name) => configs.get(name)!);
      // At each place, the site's snippets come before the page's.
      const own = [...all.filter((each) => each.site === site), ...all.filter((each) => each.page === node.path)];
      const at = (place: Place) => trusted(own.map((each) => each[place] ?? '').join(''));
      return PLACES.reduce((document, place) => insert(document, place, at(place)), await next());
    },
  };
  services.register('render.filter', filter, { ranking: 60 });
}
