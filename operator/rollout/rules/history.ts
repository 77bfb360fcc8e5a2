import type { ResourceKey } from '../../../crds/index.ts';
import type { Fault } from '../../../runtime/protocol/index.ts';
import type { Input } from '../../plan/types.ts';
import { sameJson } from '../../plan/same-json.ts';
import type { HistoryEntry, RuntimeState } from '../../store/types.ts';

export const HISTORY_LIMITS = { entries: 50, changes: 20 } as const;

/** Names a version for people. A config has no name of that kind, and its hash could give a secret away. */
export function versionLabel(input: Input | undefined): string | undefined {
  if (input?.kind === 'Feature') return input.feature.version;
  if (input?.kind !== 'Bundle') return undefined;
  return `${input.bundle.manifest.version} (${input.bundle.digest.slice('sha256:'.length, 'sha256:'.length + 12)})`;
}

/** The state with one more entry in its history, unless the history tells that already. */
export function withEntry(
  state: RuntimeState,
  changed: (readonly [ResourceKey, Input | undefined])[],
  now: number,
  { result, fault, note, migrations }: Pick<HistoryEntry, 'result' | 'note' | 'migrations'> & { fault?: Fault },
): RuntimeState {
  const { history, resolution } = state;
  const entry: HistoryEntry = {
    revision: (history.at(-1)?.revision ?? 0) + 1,
    time: new Date(now).toISOString(),
    result,
    changes: changed.slice(0, HISTORY_LIMITS.changes).map(([resource, input]) => ({
      resource,
      action: result === 'Quarantined' ? 'quarantine' : actionOf(resolution.inputs.get(resource), input),
      from: versionLabel(resolution.inputs.get(resource)),
      to: result === 'Quarantined' ? undefined : versionLabel(input),
    })),
  };
  if (changed.length > HISTORY_LIMITS.changes) entry.more = changed.length - HISTORY_LIMITS.changes;
  if (fault) entry.fault = { code: fault.code, message: fault.message.slice(0, 500) };
  if (note) entry.note = note.slice(0, 500);
  if (migrations) entry.migrations = migrations;
  if (fault?.transient && repeats(entry, history)) return state;
  return { ...state, history: [...history, entry].slice(-HISTORY_LIMITS.entries) };
}

function actionOf(before: Input | undefined, after: Input | undefined): 'install' | 'update' | 'remove' {
  if (!after) return 'remove';
  return before ? 'update' : 'install';
}

/** A transient fault is tried again and again, and must not push all else out of the history. */
function repeats(entry: HistoryEntry, history: HistoryEntry[]): boolean {
  const last = history.findLast(({ changes }) => changes[0]?.resource === entry.changes[0]?.resource);
  return last?.fault?.code === entry.fault?.code && sameJson(last?.changes, entry.changes);
}
