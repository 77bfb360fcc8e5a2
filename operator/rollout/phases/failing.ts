import type { ResourceKey } from '../../../crds/index.ts';
import type { Failure, Fault } from '../../../runtime/protocol/index.ts';
import type { Recheck } from '../../store/types.ts';
import { type Attempt, holdsFor } from '../rules/blame.ts';
import type { TargetChange } from '../rules/change.ts';
import { withEntry } from '../rules/history.ts';
import { migrationsPassed } from '../rules/migrations.ts';
import { bareFailure } from '../rules/outage.ts';
import { isIn } from '../state/assignment.ts';
import { rememberBaselines } from '../state/baselines.ts';
import { changesIn, type Draft, move, newId, retryTime, updatePod } from '../state/draft.ts';
import type { PendingChange } from '../state/types.ts';
import { hold } from './held.ts';

/** What was restored is watched for a probation's time, and for this long at least. */
const RECHECK_MS = 60_000;

/** Holds the resources at fault, and queues the other changes again. When nothing can be held, each goes alone next. */
export function fail(
  draft: Draft,
  changes: PendingChange[],
  failures: Failure[],
  attempt: Attempt,
  pod?: string,
): void {
  const seconds = (draft.now - Math.min(...changes.map(({ began }) => began))) / 1000;
  const held = new Set<ResourceKey>();
  const blamed = new Set<ResourceKey>();
  for (const failure of failures) {
    const [{ phase }] = changes as [PendingChange];
    const recheck = 'trial' in phase ? recheckFor(draft, changes[0]!, phase.trial.baselines, failure) : undefined;
    const culprits = holdCulprits(draft, changes, failure, attempt, recheck, blamed);
    for (const key of culprits.held) held.add(key);
    for (const key of culprits.blamed) blamed.add(key);
    if (culprits.blamed.length > 0)
      draft.effects.push({ type: 'RolledBack', resources: culprits.blamed, fault: failure.fault, seconds });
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

/** Holds the resources that a failure is due to, but for those that are `known`, and writes the rollback into the history. */
export function holdCulprits(
  draft: Draft,
  changes: TargetChange[],
  failure: Failure,
  attempt: Attempt,
  recheck?: Recheck,
  known?: ReadonlySet<ResourceKey>,
): { blamed: ResourceKey[]; held: ResourceKey[] } {
  const holds = [...holdsFor(failure, changes, attempt)].filter(([key]) => !known?.has(key));
  const blamed = holds.map(([key]) => key);
  if (blamed.length === 0) return { blamed, held: [] };
  const edits = blamed.map((key) => [key, attempt.resolution.inputs.get(key)] as const);
  const bundles = changes.filter(({ resources }) => resources.some(isIn(new Set(blamed)))).flatMap((it) => it.bundles);
  const migrations = migrationsPassed(draft.stored, bundles, attempt.resolution.plan, attempt.good.plan);
  draft.stored = withEntry(draft.stored, edits, draft.now, { result: 'RolledBack', fault: failure.fault, migrations });
  const { fault } = failure;
  if (migrations) for (const [, one] of holds) one.fault = { ...fault, remedy: `${fault.remedy} ${migrations}` };
  if (recheck) holds[0]![1].recheck = { ...recheck, resources: blamed };
  return { blamed, held: hold(draft, holds) };
}

/** The recheck that follows a change's first failure, if a pod has said how it failed. */
export function recheckFor(
  draft: Draft,
  { resources, configs, secondAttempt }: Pick<PendingChange, 'resources' | 'configs' | 'secondAttempt'>,
  baselines: Recheck['baselines'],
  { symptom }: Failure,
): Recheck | undefined {
  const { now, spec, stored } = draft;
  if (!symptom || secondAttempt || spec.rollout.probationSeconds === 0) return undefined;
  const mayBeRevoked = configs.some((key) => stored.resolution.plan.configs.get(key)?.secrets.length);
  const until = now + Math.max(spec.rollout.probationSeconds * 1000, RECHECK_MS);
  return { id: newId(draft), resources, baselines, symptom, mayBeRevoked, since: now, until };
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
  fail(draft, fresh, [bareFailure('', { ...fault, message: `in pod ${pod}: ${fault.message}` })], attempt);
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
    gone.flatMap(({ phase }) => ('trial' in phase && phase.name !== 'Promoting' ? [phase.trial] : [])),
  );
  for (const change of changes) send(change);
  for (const change of resting) requeue(draft, change);

  const isGone = isIn(new Set(gone.map(({ id }) => id)));
  const remaining = new Set(changesIn(draft, 'Promoting').map(({ phase }) => phase.promotion));
  for (const { name, push, promotions } of draft.pods.values()) {
    const outdated = push?.changes.some(isGone) && { push: { ...push, outdated: true } };
    updatePod(draft, name, { promotions: promotions.filter(isIn(remaining)), ...outdated });
  }
}
