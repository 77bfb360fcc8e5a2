import { type Condition, type Html, html, type RenderFilter } from '@site/render-api';
import type { BundleContext, BundleInfo } from 'graft-operator';

const inWords = (condition: Condition): string =>
  Object.entries(condition)
    .map(([key, value]) => `${key} = ${value}`)
    .join(', ');

function chainList(filters: Map<RenderFilter, number>): Html {
  const steps = [...filters]
    .sort(([, a], [, b]) => b - a)
    .map(([{ name, applyOn }, ranking]) => {
      const scope = applyOn ? `if ${inWords(applyOn)}` : 'always';
      return html`<li><span class="rank">${ranking}</span> <b>${name}</b> <small>${scope}</small></li>`;
    });
  return html`<figure class="chain">
    <figcaption>The filter chain, as it runs now</figcaption>
    <ol>
      ${steps}
      <li><span class="rank">↳</span> <b>view</b> <small>by node type</small></li>
    </ol>
  </figure>`;
}

function bundleTable(bundles: Set<BundleInfo>): Html {
  const rows = [...bundles]
    .sort((a, b) => a.name.localeCompare(b.name))
    .map(({ name, digest, packageJson }) => {
      return html`<tr>
        <th scope="row">${name}</th>
        <td>${packageJson.description}</td>
        <td><code>${digest.replace('sha256:', '').slice(0, 7)}</code></td>
      </tr>`;
    });
  return html`<table>
    <thead>
      <tr>
        <th>Bundle</th>
        <th>What it does</th>
        <th>Digest</th>
      </tr>
    </thead>
    <tbody>
      ${rows}
    </tbody>
  </table>`;
}

/** An upstream for the `esi` filter that needs no second server. */
export function start(context: BundleContext): void {
  const bundles = new Set<BundleInfo>();
  context.bundles.track({
    added: (bundle) => bundle.name.startsWith('@site/') && bundles.add(bundle),
    removed: (bundle) => bundles.delete(bundle),
  });

  const filters = new Map<RenderFilter, number>();
  context.services.track('render.filter', {
    added: (filter, { ranking }) => filters.set(filter, ranking),
    removed: (filter) => filters.delete(filter),
  });

  context.http.fastify('/inventory', async (app) => {
    app.addHook('onRequest', async (request, reply) => void reply.type('text/html; charset=utf-8'));
    app.get('/', async () => bundleTable(bundles).markup);
    app.get('/filters', async () => chainList(filters).markup);
  });
}
