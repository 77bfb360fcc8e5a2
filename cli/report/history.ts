import type { HistoryEntry } from '../../operator/store/types.ts';
import { table } from '../output/table.ts';
import { type Line, toned } from '../output/text.ts';
import { parseName } from '../view/find.ts';
import type { View } from '../view/types.ts';
import { firstLine } from './status.ts';

export interface PastPlan extends HistoryEntry {
  runtime: string;
}

/** Past plans, oldest first. With a name, only what they did to that resource, which may since have been deleted. */
export function revisions(view: View, resourceName?: string): PastPlan[] {
  const all = view.runtimes.flatMap(({ name, state }) =>
    (state?.history ?? []).map((entry) => ({ runtime: name, ...entry })),
  );
  if (resourceName === undefined) return all;
  const { kind, name } = parseName(resourceName);
  const wanted = (key: string): boolean => (kind ? key === `${kind}/${name}` : key.endsWith(`/${name}`));
  return all
    .map((entry) => ({ ...entry, changes: entry.changes.filter(({ resource }) => wanted(resource)) }))
    .filter(({ changes }) => changes.length > 0);
}

export function historyLines(entries: PastPlan[]): Line[] {
  const rows = entries.flatMap(({ runtime, revision, time, result, changes, more, fault, note, migrations }) => {
    const details = [
      ...changes.map(
        ({ action, resource, from, to }) => `${action} ${resource} ${[from, to].filter(Boolean).join(' -> ')}`,
      ),
      ...(more ? [`and ${more} more`] : []),
      ...(fault ? [`${fault.code}: ${firstLine(fault.message)}`] : []),
      ...(note ? [`again, since ${firstLine(note)}`] : []),
      ...(migrations ? [migrations] : []),
    ];
    const head = [runtime, String(revision), time, toned(result === 'Deployed' ? 'green' : 'red', result)];
    const [first, ...rest] = details.map((detail) => detail.trimEnd());
    return [[...head, first], ...rest.map((detail) => [...head.map(() => ' '), detail])];
  });
  return rows.length > 0 ? table(['RUNTIME', 'REVISION', 'TIME', 'RESULT', 'CHANGES'], rows) : ['There is no history.'];
}
