import { resourceKey } from '../../../crds/index.ts';
import { type PastPlan, revisions } from '../../report/history.ts';
import type { RuntimeView } from '../../view/types.ts';
import { type Content, html, multiline } from './html.ts';
import type { Page, Visit } from './page.ts';
import { badge, card, code, empty, htmlTable, resourceLink } from './parts.ts';

/** Newest first. */
export function historyTable(runtime: RuntimeView, entries: PastPlan[]): Content {
  const present = new Set<string>(runtime.resources.map(resourceKey));
  const change = ({ action, resource, from, to }: PastPlan['changes'][number]): Content =>
    html`<p>
      <span class="label action">${action}</span>
      ${present.has(resource) ? resourceLink(runtime, resource) : resource} ${code(from)} ${from && to && '→'}
      ${code(to)}
    </p>`;
  const rows = entries
    .toReversed()
    .map(({ revision, time, result, changes, more, fault, note, migrations }): Content[] => [
      revision,
      html`<time datetime="${time}">${time.slice(0, 19).replace('T', ' ')}</time>`,
      badge(result),
      [
        changes.map(change),
        more ? html`<p class="muted">and ${more} more</p>` : false,
        fault && html`<p class="bad"><span class="reason">${fault.code}</span> ${multiline(fault.message)}</p>`,
        note && html`<p class="muted">Deployed again, since ${multiline(note)}</p>`,
        migrations && html`<p class="muted">${migrations}</p>`,
      ],
    ]);
  return htmlTable(['Revision', 'Time (UTC)', 'Result', 'Changes'], rows);
}

export function historyPage({ view, runtime }: Visit): Page {
  const plans = card('Past plans', historyTable(runtime, revisions({ ...view, runtimes: [runtime] })));
  return { title: 'History', body: plans || (!runtime.note && empty('There is no history.')) };
}
