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

export async function start({ config, services }: BundleContext): Promise<void> {
  const sheets = await Promise.all(SHEETS.map((name) => readFile(new URL(name, import.meta.url), 'utf8')));

  let hues = new Map<string, number>();
  config.register('render.skin', { schema, updated: (value) => (hues = new Map(Object.entries(value?.hues ?? {}))) });

  const skin: RenderFilter = {
    name: 'skin',
    applyOn: { view: 'document' },
    async run({ site }, next) {
      const style = `<style>:root { --hue: ${hues.get(site) ?? DEFAULT_HUE} }\n${sheets.join('\n')}</style>`;
      return insert(await next(), 'headEnd', trusted(style));
    },
  };
  services.register('render.filter', skin, { ranking: 40 });
  services.register('render.filter', frame, { ranking: 10 });
}
