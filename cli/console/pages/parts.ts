import { statusSummary } from '../../view/status-summary.ts';
import type { RuntimeView } from '../../view/types.ts';
import { type Content, type Html, html } from './html.ts';
import { address, type Page } from './page.ts';

const TONES = {
  good: ['Ready', 'Active', 'Current', 'Deployed'],
  busy: ['Progressing', 'Pending', 'Canary', 'Probation', 'Updating'],
  warn: ['Waiting'],
  bad: ['Stalled', 'Failed', 'Unreachable', 'RolledBack', 'Quarantined', 'Missing'],
};

export const toneOf = (state = ''): string =>
  Object.entries(TONES).find(([, states]) => states.includes(state))?.[0] ?? 'calm';

export const badge = (state: string | undefined): Content =>
  state && html`<span class="badge ${toneOf(state)}">${state}</span>`;

export const code = (text: string | undefined): Content => text && html`<code>${text}</code>`;

export const chips = (items: Content[] = []): Html =>
  html`<span class="chips">${items.map((item) => html`<span>${item}</span>`)}</span>`;

export const empty = (text: string): Html => html`<p class="empty">${text}</p>`;

export const notFound = (text: string): Page => ({ title: 'Not found', status: 404, body: empty(text) });

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;

/** `label` is `Kind/name`, or `Feature/name/member`. */
export const resourceLink = (runtime: RuntimeView, label: string, text: Content = label): Html =>
  html`<a href="${address('/resource', runtime, { name: label })}">${text}</a>`;

export function runtimeState({ runtime, hidden }: RuntimeView): string {
  if (!runtime) return hidden ? 'Unknown' : 'Missing';
  return runtime.spec.suspend ? 'Suspended' : statusSummary(runtime.status, runtime.generation).state;
}

/** A titled box, which is left out when it has nothing to hold. */
export function card(title: string, body: Content, aside?: Content): Content {
  if (!body || (Array.isArray(body) && body.length === 0)) return false;
  return html`<section class="card" aria-label="${title}">
    <header>
      <h2>${title}</h2>
      ${aside}
    </header>
    ${body}
  </section>`;
}

export function htmlTable(columns: string[], rows: Content[][]): Content {
  if (rows.length === 0) return false;
  const head = columns.map((column) => html`<th scope="col">${column}</th>`);
  const row = (cells: Content[]): Html =>
    html`<tr>
      ${cells.map((cell) => html`<td>${cell}</td>`)}
    </tr>`;
  return html`<div class="scroll">
    <table>
      <thead>
        <tr>
          ${head}
        </tr>
      </thead>
      <tbody>
        ${rows.map(row)}
      </tbody>
    </table>
  </div>`;
}

/** Big figures in a row. Those without a value are left out. */
export function figures(entries: Record<string, Content>): Html {
  const known = Object.entries(entries).filter(([, value]) => value !== undefined && value !== false);
  return html`<dl class="figures">
    ${known.map(
      ([name, value]) =>
        html`<div>
          <dt>${name}</dt>
          <dd>${value}</dd>
        </div>`,
    )}
  </dl>`;
}
