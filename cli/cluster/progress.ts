import { type GraftResource, RETRY_ANNOTATION, type Runtime } from '../../crds/index.ts';
import { objectKey } from '../manifests/objects.ts';
import { type Line, toned } from '../output/text.ts';
import { firstLine, stateSpan } from '../report/status.ts';
import { PENDING, type StatusSummary, statusSummary } from '../view/status-summary.ts';

export interface WriteProgress extends StatusSummary {
  resource: string;
  status?: GraftResource['status'];
}

const DELETED: StatusSummary = { state: 'Stalled', reason: 'Deleted', message: 'It was deleted meanwhile.' };

/** How far a write has come. A status counts only once it has caught up with the write's generation and its retry. */
export function progressOf(written: GraftResource, live: GraftResource | undefined): WriteProgress {
  const resource = objectKey(written);
  if (!live) return { resource, ...DELETED };
  const retry = live.metadata.annotations?.[RETRY_ANNOTATION];
  const retrying = live.kind !== 'Runtime' && retry !== undefined && live.status?.lastHandledRetry !== retry;
  const generation = Math.max(written.metadata.generation ?? 0, live.metadata.generation ?? 0);
  return { resource, ...(retrying ? PENDING : statusSummary(live.status, generation)), status: live.status };
}

/** While one resource is still progressing, it may yet unblock another that is stalled. */
export function overall(awaited: WriteProgress[]): 'ready' | 'stalled' | 'underway' {
  const some = (...states: StatusSummary['state'][]): boolean => awaited.some(({ state }) => states.includes(state));
  if (awaited.every(({ state }) => state === 'Ready')) return 'ready';
  return some('Stalled') && !some('Pending', 'Progressing') ? 'stalled' : 'underway';
}

/** One line for each resource and each pod, by what it is about. */
export function progressLines(awaited: WriteProgress[], runtimes: Runtime[]): Map<string, Line> {
  const lines = new Map<string, Line>();
  for (const { name, state } of runtimes.flatMap(({ status }) => status?.pods ?? [])) {
    lines.set(name, toned('dim', `  pod ${name}: ${state}`));
  }
  for (const { resource, state, reason, message, status } of awaited) {
    if (state === 'Pending') continue;
    // A stall is printed in full if it lasts.
    if (state === 'Stalled') {
      lines.set(resource, [`${resource}: `, stateSpan(state), ` (${reason})`]);
      continue;
    }
    const pods = typeof status?.pods === 'string' ? ` (${status.pods} pods)` : '';
    lines.set(resource, [`${resource}: `, stateSpan(state), `${pods} ${firstLine(message)}`]);
  }
  return lines;
}
