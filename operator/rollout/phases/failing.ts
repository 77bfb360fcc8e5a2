import type { ResourceKey } from '../../../crds/index.ts';
import type { Failure, Fault } from '../../../runtime/protocol/index.ts';
import { type Attempt, blame } from '../rules/blame.ts';
import { extendHistory } from '../rules/history.ts';
import { failureOf } from '../rules/outage.ts';
import { isIn } from '../state/assignment.ts';
import { rememberBaselines } from '../state/baselines.ts';
import { changesIn, type Draft, move, retryTime, updatePod } from '../state/draft.ts';
import type { PendingChange } from '../state/types.ts';
import { hold } from './held.ts';

/** Holds the resources at fault, and queues the other changes again. When nothing can be held, each goes alone next. */
export function fail(
  draft: Draft,
  changes: PendingChange[],
  failures: Failure[],
  attempt: Attempt,
  pod?: string,
): void {
  const seconds = (draft.now - Math.min(...changes.map(({ began }) => began))) / 1000;
  const blamed = new Set<ResourceKey>();
  const held = new Set<ResourceKey>();
  for (const failure of failures) {
    const fresh = [...blame(failure, changes, attempt)].filter(([key]) => !blamed.has(key));
    if (fresh.length === 0) continue;
    const resources = fresh.map(([key]) => key);
    for (const key of resources) blamed.add(key);
    for (const key of hold(draft, fresh)) held.add(key);
    const edits = resources.map((key) => [key, attempt.resolution.inputs.get(key)] as const);
    draft.stored = { ...draft.stored, history: extendHistory(draft.stored, edits, draft.now, failure.fault) };
    draft.effects.push({ type: 'RolledBack', resources, fault: failure.fault, seconds });
  }

  const [only, ...others] = changes;
  withdraw(draft, changes, (change) => {
    if (change.resources.some(isIn(held))) return move(draft, change, 'Held', pod);
    if (held.size > 0) return requeue(draft, change, pod);
    if (others.length > 0) return requeue(draft, { ...change, deferrals: change.deferrals + 1 }, pod);
    const retry = { at: retryTime(draft, only!.failures + 1, 1000, 300_000), fault: failures[0]!.fault };
    move(draft, { ...change, failures: change.failures + 1 }, { name: 'Queued', retry }, pod);
  });
}

/**
 * The canary could not try these changes because of a fault of its own, so they go to another pod. When every pod has
 * had its turn, they fail.
 */
export function passOver(draft: Draft, changes: PendingChange[], fault: Fault, attempt: Attempt): void {
  const pod = draft.canary!;
  const tried = new Set([pod, ...changes.flatMap(({ unfitPods }) => unfitPods)]);
  if (
    [...draft.pods.values()].some(({ name, connected, terminating }) => connected && !terminating && !tried.has(name))
  ) {
    return withdraw(draft, changes, (change) => requeue(draft, { ...change, unfitPods: [...tried] }));
  }
  const fresh = changes.map((change) => ({ ...change, unfitPods: [] }));
  fail(draft, fresh, [failureOf('', { ...fault, message: `in pod ${pod}: ${fault.message}` })], attempt);
}

export function requeue(draft: Draft, change: PendingChange, pod?: string): void {
  move(draft, change, change.wanted ? { name: 'Queued' } : 'Dropped', pod);
}

/**
 * Takes changes off the pods, and lets `send` say where each goes. If a pod had accepted one, the changes that had passed
 * and were only waiting are queued again, since they may have rested on it.
 */
export function withdraw(
  draft: Draft,
  changes: PendingChange[],
  send = (change: PendingChange): void => requeue(draft, change),
): void {
  if (changes.length === 0) return;
  const ids = new Set(changes.map(({ id }) => id));
  const wasAccepted = changes.some(({ phase }) => phase.name !== 'Starting' && phase.name !== 'AwaitingCanary');
  const resting = wasAccepted ? changesIn(draft, 'Passed').filter(({ id }) => !ids.has(id)) : [];
  const gone = [...changes, ...resting];
  rememberBaselines(
    draft,
    gone.flatMap(({ phase }) => ('trial' in phase ? [phase.trial] : [])),
  );
  for (const change of changes) send(change);
  for (const change of resting) requeue(draft, change);

  const isGone = isIn(new Set(gone.map(({ id }) => id)));
  for (const { name, push } of draft.pods.values()) {
    if (push?.changes.some(isGone)) updatePod(draft, name, { push: { ...push, outdated: true } });
  }
}
