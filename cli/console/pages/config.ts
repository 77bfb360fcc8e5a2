import { decisions, type EffectiveConfig, effectiveConfigs } from '../../report/config.ts';
import { type PidSchema, pidSchemas, schemaListing } from '../../report/schemas.ts';
import type { RuntimeView } from '../../view/types.ts';
import { type Content, html } from './html.ts';
import type { Page, Visit } from './page.ts';
import { card, chips, code, empty, htmlTable, resourceLink } from './parts.ts';

export function configCard(runtime: RuntimeView, config: EffectiveConfig): Content {
  const link = (label: string): Content => resourceLink(runtime, label);
  const rows = decisions(config).map(({ path, value, from, overrides }) => [
    path,
    code(JSON.stringify(value)),
    from && link(from),
    overrides.map((each) => html`<p><del>${code(JSON.stringify(each.value))}</del> from ${link(each.from)}</p>`),
  ]);
  const { key, layers, listeners } = config;
  return card(
    `PID ${key}`,
    html`<div class="values">${htmlTable(['Property', 'Value', 'From', 'Overrides'], rows)}</div>
      <div class="note facts">
        <p><span class="label">Layers, lowest first</span> ${chips(layers.map(({ resource }) => link(resource)))}</p>
        <p><span class="label">Listeners</span> ${listeners.length > 0 ? chips(listeners.map(link)) : 'none'}</p>
      </div>`,
  );
}

export function schemaCard(runtime: RuntimeView, schema: PidSchema): Content {
  const [headings, rows] = schemaListing(schema);
  const cells = rows.map(([name, type, value, description]) => [name, code(type), code(value), description]);
  return card(`Schema of ${schema.pid}`, htmlTable(headings, cells), resourceLink(runtime, schema.bundle));
}

export function configPage({ view, runtime }: Visit): Page {
  const own = { ...view, runtimes: [runtime] };
  const cards = effectiveConfigs(own).map((config) => configCard(runtime, config));
  const schemas = pidSchemas(own).map((schema) => schemaCard(runtime, schema));
  return {
    title: 'Configuration',
    aside: html`<p class="muted">The values in effect. Those from Secrets are masked.</p>`,
    body: [cards.length > 0 ? cards : !runtime.note && empty('No configuration is in effect.'), schemas],
  };
}
