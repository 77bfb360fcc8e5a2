import type { Fault } from '../../../runtime/protocol/index.ts';
import { assignmentOf } from './assignment.ts';
import { type Draft, retryTime, updatePod } from './draft.ts';
import type { PendingChange, PodState, Push } from './types.ts';

/** Work this short is left to finish even when it is no longer wanted, since calling it off would save nothing. */
export const QUICK_MS = 200;

/** How long a pod may be busy with one thing while other changes wait for it. */
export const PATIENCE_MS = 2000;

/** It grows each time that a push has given way, so that a bundle which is merely slow gets through. */
export function pushPatienceMs(changes: PendingChange[], deferrals: number): number {
  const bundles = changes.reduce((sum, change) => sum + change.bundles.length, 0);
  return (PATIENCE_MS + 100 * bundles) * 4 ** Math.max(0, deferrals - 1);
}

/** Gives an idle pod the last good plan with these changes. @returns the id of the push. */
export function push(
  draft: Draft,
  pod: PodState,
  changes: PendingChange[],
  intent: Pick<Push, 'purpose' | 'promotion' | 'patienceMs'>,
): number {
  const id = ++draft.lastId;
  const assignment = assignmentOf(draft, changes);
  const { startTimeoutSeconds, drainSeconds } = draft.spec.rollout;
  const mode = intent.purpose === 'catch-up' ? 'tolerant' : 'atomic';
  const options = { mode, trial: assignment.trial, startTimeoutSeconds, drainSeconds } as const;
  updatePod(draft, pod.name, {
    push: { ...assignment, ...intent, id, good: draft.stored.resolution, began: draft.now },
  });
  draft.effects.push({ type: 'Push', pod: pod.name, id, plan: assignment.resolution.plan, options });
  return id;
}

/** The pod is passed over until it has caught up, which it is asked to do with backoff. */
export function markFaulty(draft: Draft, name: string, fault: Fault, refused?: Push): void {
  const failures = draft.pods.get(name)!.failures + 1;
  const retry = refused && { resolution: refused.resolution, at: retryTime(draft, failures, 200, 30_000) };
  updatePod(draft, name, { fault, failures, retry, synced: undefined, promotions: [] });
  draft.effects.push({ type: 'PodFailed', pod: name, fault });
}
