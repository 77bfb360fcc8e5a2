import { needsWatching } from '../rules/change.ts';
import { bareFailure } from '../rules/outage.ts';
import { assignedChanges, assignmentOf, runs } from '../state/assignment.ts';
import { servicesOf, trialsFor } from '../state/baselines.ts';
import { canaryOf, changesIn, type Draft, isDue, isServing, move } from '../state/draft.ts';
import type { PushResult } from '../state/events.ts';
import { PATIENCE_MS, pushPatienceMs, push } from '../state/pushes.ts';
import type { PendingChange, PodState, Push } from '../state/types.ts';
import { fail, passOver, requeue, withdraw } from './failing.ts';
import { beginTrial } from './observing.ts';

/** Gives the batch to the canary, if there is a pod that can take it now. */
export function startBatch(draft: Draft, batch: PendingChange[]): void {
  const pod = chooseCanary(draft, batch);
  if (!pod || !isFree(draft, pod)) return;
  draft.canary = pod.name;
  // A version that the batch supersedes is replaced directly, so that a config does not go back to an older value first.
  withdraw(
    draft,
    changesIn(draft, 'Passed').filter(({ wanted }) => !wanted),
  );
  const patienceMs = pushPatienceMs(batch, Math.max(...batch.map(({ deferrals }) => deferrals)));
  const id = push(draft, pod, [...assignedChanges(draft, pod), ...batch], { purpose: 'start', patienceMs });
  for (const change of batch) {
    const provided = servicesOf(draft, change.bundles);
    move(draft, { ...change, began: draft.now }, { name: 'Starting', push: id, provided });
  }
}

export function startEnded(draft: Draft, ended: Push, outcome: PushResult): void {
  const batch = changesIn(draft, 'Starting').filter(({ phase }) => phase.push === ended.id);
  if (batch.length === 0) return;
  if (outcome.result === 'committed') {
    const trials = trialsFor(draft, batch, outcome.baselines);
    for (const [index, change] of batch.entries()) {
      if (needsWatching(change, draft.spec.rollout)) beginTrial(draft, change, trials[index]!);
      else move(draft, change, { name: 'Passed', trial: trials[index]! });
    }
  } else if (outcome.result === 'aborted') {
    const deferral = Number(ended.cancelled === 'slow');
    for (const change of batch) requeue(draft, { ...change, deferrals: change.deferrals + deferral });
  } else if (outcome.result === 'failed') {
    fail(draft, batch, outcome.failures, ended);
  } else if (outcome.fault.code === 'ArtifactUnavailable') {
    // It is the operator that lacks the artifact, so no other pod would do better.
    fail(draft, batch, [bareFailure('', outcome.fault)], ended);
  } else {
    passOver(draft, batch, outcome.fault, ended);
  }
}

/** Whether a change could go to this pod now. For one that cannot catch up, the change may be the cure. */
function isFree(draft: Draft, pod: PodState): boolean {
  if (!pod.connected || pod.push || pod.promotions.length > 0) return false;
  if (draft.mode === 'adopting' || pod.fault) return true;
  return runs(pod, assignmentOf(draft, assignedChanges(draft, pod)));
}

/** The pod that the batch should go to, which may be busy. */
function chooseCanary(draft: Draft, batch: PendingChange[]): PodState | undefined {
  if (changesIn(draft, 'Observing', 'Passed').length > 0) return canaryOf(draft);
  const present = [...draft.pods.values()].filter(({ connected, terminating }) => connected && !terminating);
  // No pod gets unverified code while another still runs some.
  const unverified = present.filter(({ report, push }) => report?.running === 'trial' || push?.trial);
  if (unverified.length > 1) return undefined;

  const unfit = new Set(batch.flatMap(({ unfitPods }) => unfitPods));
  const untried = present.filter(({ name }) => !unfit.has(name));
  const holder = unverified.find(({ fault }) => !fault);
  if (holder) return unfit.has(holder.name) && untried.length > 0 ? undefined : holder;
  const healthy = untried.filter(({ fault }) => !fault);
  const choice = [healthy.filter(isServing), healthy, untried].find(({ length }) => length > 0) ?? present;
  const isSuspect = batch.some(({ crashes }) => crashes > 0);
  const preferred =
    healthy.find(({ name }) => isSuspect && name === draft.lastCrashedPod) ??
    choice.find(({ name, push }) => name === draft.canary && !(push && isDue(draft, push.began + PATIENCE_MS)));
  return preferred ?? choice.find((pod) => isFree(draft, pod));
}
