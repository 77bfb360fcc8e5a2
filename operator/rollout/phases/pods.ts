import type { PodReport } from '../../../runtime/protocol/index.ts';
import type { PodInfo } from '../../control/types.ts';
import { assignedChanges, assignmentOf, runs } from '../state/assignment.ts';
import { changesIn, type Draft, isDue, updatePod } from '../state/draft.ts';
import type { PushResult } from '../state/events.ts';
import { markFaulty, push, QUICK_MS } from '../state/pushes.ts';
import type { PodState, Push } from '../state/types.ts';
import { canaryLost } from './awaiting-canary.ts';
import { isMigrating } from './migrations.ts';
import { promotionEnded, pushPromotion } from './promoting.ts';
import { startable } from './queued.ts';
import { startEnded } from './starting.ts';

/** A start that fails with one of these says nothing of the change. */
const POD_FAULTS = new Set(['ArtifactAbsent', 'ArtifactCorrupt', 'ArtifactNotStored']);

export function podsChanged(draft: Draft, pods: (PodInfo & { report?: PodReport })[]): void {
  if (!pods.some(({ name, terminating }) => name === draft.canary && !terminating)) canaryLost(draft);
  const known = draft.pods;
  draft.pods = new Map(
    pods.map(({ report, ...facts }) => {
      const fresh = {
        connected: report !== undefined,
        report,
        promotions: [],
        deferrals: 0,
        failures: 0,
        handled: [],
        ...watchesOf(report),
      };
      const pod = { ...(known.get(facts.name) ?? fresh), ...facts };
      return [pod.name, pod.terminating ? { ...pod, promotions: [] } : pod];
    }),
  );
}

/** A pod that is shutting down takes no more changes, so it holds none back. */
export function followCapabilities(draft: Draft): void {
  const pods = [...draft.pods.values()];
  const lacking = (['process', 'coordination'] as const).filter((capability) =>
    pods.some(({ report, terminating }) => report && !terminating && !report.capabilities?.includes(capability)),
  );
  if (lacking.join() !== draft.lacking.join()) Object.assign(draft, { lacking, needsPlan: true });
}

/** A trial does not outlast the connection, which it may have ended. */
export function podDisconnected(draft: Draft, name: string): void {
  if (name === draft.canary) canaryLost(draft);
  updatePod(draft, name, {
    connected: false,
    synced: undefined,
    push: undefined,
    retry: undefined,
    promotions: [],
    directed: undefined,
    told: undefined,
    lostAt: draft.pods.get(name)!.lostAt ?? draft.now,
  });
}

export function podConnected(draft: Draft, name: string, report: PodReport): void {
  const { report: before, confirmed } = draft.pods.get(name)!;
  podDisconnected(draft, name);
  updatePod(draft, name, {
    connected: true,
    lostAt: undefined,
    answered: undefined,
    ...watchesOf(report),
    report,
    confirmed: report.bootId === before?.bootId ? confirmed : undefined,
  });
}

export function podReported(draft: Draft, name: string, report: PodReport): void {
  const pod = draft.pods.get(name)!;
  const isSame = report.findings === pod.report?.findings;
  // No directive follows from a report alone, so the pod is not marked as touched.
  draft.pods.set(name, { ...pod, report, failingWatches: isSame ? pod.failingWatches : failingWatches(report) });
}

/** A pod keeps its watches from one connection to the next. Those that have seen nothing may as well begin again. */
function watchesOf(report: PodReport | undefined): Pick<PodState, 'watches' | 'failingWatches'> {
  return { watches: new Set(Object.keys(report?.findings?.watches ?? {})), failingWatches: failingWatches(report) };
}

function failingWatches(report: PodReport | undefined): string[] {
  return Object.entries(report?.findings?.watches ?? {}).flatMap(([id, { failure }]) => (failure ? [id] : []));
}

export function pushEnded(draft: Draft, name: string, id: number, result: PushResult): void {
  const ended = draft.pods.get(name)?.push;
  if (ended?.id !== id) return;
  const outcome = withPodFault(result);
  if (outcome.result === 'error' && outcome.fault.code === 'PodUnreachable') return podDisconnected(draft, name);

  const accepted = { confirmed: ended.resolution, synced: ended.trial ? 'trial' : 'stable' } as const;
  const recovered = {
    fault: undefined,
    failures: 0,
    retry: undefined,
    ...(!ended.outdated && { behindOn: undefined }),
  };
  const pod = updatePod(draft, name, {
    push: undefined,
    ...(outcome.result === 'committed' && { ...accepted, ...recovered }),
  });
  if (ended.purpose === 'start') return startEnded(draft, ended, outcome);
  if (outcome.result === 'error') return markFaulty(draft, name, outcome.fault, ended);
  if (ended.purpose === 'promote') return promotionEnded(draft, pod, ended, outcome);
  if (outcome.result === 'failed') markFaulty(draft, name, outcome.failures[0]!.fault, ended);
}

function withPodFault(outcome: PushResult): PushResult {
  const failure = outcome.result === 'failed' && outcome.failures.find(({ fault }) => POD_FAULTS.has(fault.code));
  return failure ? { result: 'error', fault: failure.fault } : outcome;
}

/** Brings each idle pod to its assignment, by itself, so that no pod waits for another. This is also every rollback. */
export function convergePods(draft: Draft): void {
  for (const pod of draft.pods.values()) {
    if (!pod.connected || pod.push) continue;
    const changes = assignedChanges(draft, pod);
    const assignment = assignmentOf(draft, changes);
    if (draft.mode === 'adopting' || runs(pod, assignment)) {
      if (pod.promotions.length > 0) pushPromotion(draft, pod);
    } else if (pod.retry?.resolution !== assignment.resolution || isDue(draft, pod.retry.at)) {
      push(draft, pod, changes, { purpose: 'catch-up', patienceMs: Infinity });
    }
  }
}

/** A pod starts one thing at a time, so a push that is outdated, or is slow while others wait, is called off. */
export function cancelPushes(draft: Draft): void {
  for (const pod of draft.pods.values()) {
    const { push: current } = pod;
    if (!current || current.cancelled || isMigrating(pod)) continue;
    const cancelled = reasonToCancel(draft, pod, current);
    if (!cancelled) continue;
    updatePod(draft, pod.name, { push: { ...current, cancelled } });
    draft.effects.push({ type: 'AbortPush', id: current.id });
  }
}

function reasonToCancel(draft: Draft, pod: PodState, current: Push): Push['cancelled'] {
  const { purpose, began, patienceMs, promotion } = current;
  const batch =
    purpose === 'start' ? changesIn(draft, 'Starting').filter(({ phase }) => phase.push === current.id) : [];
  const isOutdated = current.outdated === true || batch.some(({ wanted }) => !wanted);
  if (isOutdated && (draft.mode === 'closing' || isDue(draft, began + QUICK_MS))) return 'outdated';
  const othersWait =
    purpose === 'start' ? batch.length + startable(draft).length > 1 : pod.promotions.some((id) => id !== promotion);
  return othersWait && isDue(draft, began + patienceMs) ? 'slow' : undefined;
}
