import { type RenderFilter, trusted } from '@site/render-api';
import type { BundleContext } from 'graft-operator';
import { expand } from './expand.ts';
import { fetchFragment, settingsSchema, urlOf } from './upstream.ts';

export { urlBelow } from './upstream.ts';

export function start({ component, log }: BundleContext): void {
  component({
    name: 'includes',
    config: { pid: 'render.esi', schema: settingsSchema },
    // Outside the cache: a kept page still holds its tags, and they are filled in anew at each visit.
    provides: { service: 'render.filter', ranking: 80 },
    activate: ({ config }): RenderFilter => ({
      name: 'esi',
      applyOn: { view: 'document' },
      // Whoever sends this header fills in the tags itself. This filter sends it too, so a page cannot loop through it.
      skipOn: { header: 'surrogate-capability' },
      async run({ visit }, next) {
        const page = await next();
        const deadline = AbortSignal.timeout(config.timeoutMs);
        const load = async (src: string): Promise<string> => {
          try {
            return await fetchFragment(urlOf(src, config.upstreams, visit.localOrigin), deadline);
          } catch (error) {
            log.warn({ src }, `Left out an include: ${(error as Error).message}`);
            return '';
          }
        };
        return trusted(await expand(page.markup, load, config.maxDepth));
      },
    }),
  });
}
