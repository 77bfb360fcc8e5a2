import { readFile } from 'node:fs/promises';
import { html, insert, type RenderFilter, trusted } from '@site/render-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';

const SHEETS = ['base.css', 'layout.css', 'blocks.css'];
const DEFAULT_HUE = 155;

/** All colours, light and dark, derive from one hue for each site. */
const schema = z.strictObject({ hues: z.record(z.string(), z.number().min(0).max(360)).default({}) });

/** Wraps any block that has a `skin` property, whatever its type. */
const frame: RenderFilter = {
  name: 'frame',
  applyOn: { property: 'skin' },
  run: async ({ node }, next) => html`<div class="frame ${node.properties.skin}">${await next()}</div>`,
};

export async function start({ component, services }: BundleContext): Promise<void> {
  const sheets = await Promise.all(SHEETS.map((name) => readFile(new URL(name, import.meta.url), 'utf8')));

  services.register('render.filter', frame, { ranking: 10 });
  // A new config makes a new service, which the cache notices wherever this filter stands in the chain.
  component({
    name: 'styles',
    config: { pid: 'render.skin', schema },
    provides: { service: 'render.filter', ranking: 40 },
    activate: ({ config: { hues } }): RenderFilter => ({
      name: 'skin',
      applyOn: { view: 'document' },
      async run({ site }, next) {
        const hue = Object.hasOwn(hues, site) ? hues[site] : DEFAULT_HUE;
        return insert(await next(), 'headEnd', trusted(`<style>:root { --hue: ${hue} }\n${sheets.join('\n')}</style>`));
      },
    }),
  });
}
