import type { ResourceKey } from '../../../crds/index.ts';
import { parseConfigKey } from '../../../runtime/protocol/index.ts';
import { groupBy } from '../../plan/collections.ts';
import type { Probation, ResourceRecord } from '../../store/types.ts';
import { editsOf } from '../rules/change.ts';
import { withEntry } from '../rules/history.ts';
import { migrationsPassed } from '../rules/migrations.ts';
import { assignedChanges, isIn, rebaseCombinations, resolve } from '../state/assignment.ts';
import { forgetBaselines, servicesOf } from '../state/baselines.ts';
import { canaryOf, changesIn, type Draft, isDue, move, updatePod } from '../state/draft.ts';
import type { PushResult } from '../state/events.ts';
import { pushPatienceMs, push, QUICK_MS } from '../state/pushes.ts';
import { editRecords, versionOf } from '../state/stored.ts';
import type { ChangeIn, PendingChange, PodState, Push } from '../state/types.ts';
import { fail } from './failing.ts';
import { codeChanged } from './held.ts';
import { endProbations, probationFor } from './probation.ts';

/** With so many deferrals, a pod's patience outlasts any start. */
const NEVER_GIVE_WAY = 10;

/** Sends the changes that have passed on to the other pods. Pods that are away or behind catch up by themselves. */
export function promote(draft: Draft): void {
  const changes = promotable(draft);
  if (changes.length === 0) return;
  const promotion = ++draft.lastId;
  forgetBaselines(
    draft,
    changes.map(({ phase }) => phase.trial),
  );
  for (const change of changes)
    move(draft, change, { name: 'Promoting', trial: change.phase.trial, promotion, since: draft.now });
  for (const { name, connected, terminating, fault, synced, promotions } of draft.pods.values()) {
    const takesPart = name !== draft.canary && connected && !terminating && !fault;
    if (takesPart && (synced || draft.mode === 'adopting')) {
      updatePod(draft, name, { promotions: [...promotions, promotion] });
    }
  }
}

function promotable(draft: Draft): ChangeIn<'Passed'>[] {
  if (draft.spec.suspend || draft.mode === 'closing') return [];
  // A watched version whose successor is being fetched is about to be superseded.
  const passed = changesIn(draft, 'Passed').filter(
    ({ phase, resources }) => phase.trial.until === undefined || !resources.some((key) => draft.fetching.has(key)),
  );
  if (passed.length === 0) return [];
  // A config stays behind any new code that listens to it, since only that version has accepted it.
  const going = new Set<PendingChange>(passed);
  const ahead = changesIn(draft, 'Observing', 'Passed', 'Promoting').filter((change) => !going.has(change));
  const reports = canaryOf(draft)?.report?.bundles;
  const pids = new Set(ahead.flatMap(({ bundles }) => bundles).flatMap((id) => reports?.get(id)?.pids ?? []));
  return passed.filter(({ configs }) => !configs.some((key) => pids.has(parseConfigKey(key).pid)));
}

function promotions(draft: Draft): Map<number, ChangeIn<'Promoting'>[]> {
  return groupBy(changesIn(draft, 'Promoting'), ({ phase }) => phase.promotion);
}

/** Gives an idle pod the next promotion that it owes. */
export function pushPromotion(draft: Draft, pod: PodState): void {
  const promotion = pod.promotions[0]!;
  const changes = promotions(draft).get(promotion)!;
  const patienceMs = pushPatienceMs(changes, pod.deferrals);
  push(draft, pod, [...assignedChanges(draft, pod), ...changes], { purpose: 'promote', promotion, patienceMs });
}

export function promotionEnded(draft: Draft, pod: PodState, ended: Push, outcome: PushResult): void {
  const { name, deferrals } = pod;
  const promotion = ended.promotion!;
  const others = pod.promotions.filter((id) => id !== promotion);
  if (others.length === pod.promotions.length) return;
  if (outcome.result === 'committed') {
    updatePod(draft, name, { promotions: others, deferrals: others.length > 0 ? deferrals : 0 });
  } else if (outcome.result === 'aborted' && ended.cancelled === 'slow') {
    updatePod(draft, name, { promotions: [...others, promotion], deferrals: deferrals + 1 });
  } else if (outcome.result === 'failed' && others.some((id) => id < promotion)) {
    // It overtook a change that the canary had first, and may have failed for lack of that one.
    updatePod(draft, name, { promotions: pod.promotions.toSorted((a, b) => a - b), deferrals: NEVER_GIVE_WAY });
  } else if (outcome.result === 'failed') {
    fail(draft, promotions(draft).get(promotion)!, outcome.failures, ended, name);
  }
}

/**
 * Deploys each promotion that no pod owes. One that has been superseded does not wait for a slow pod, which would hold
 * up its successor.
 */
export function finishPromotions(draft: Draft): void {
  for (const [promotion, changes] of promotions(draft)) {
    const isOwed = [...draft.pods.values()].some((pod) => pod.promotions.includes(promotion));
    const isSuperseded = changes.some(({ wanted }) => !wanted);
    if (isOwed && !(isSuperseded && isDue(draft, changes[0]!.phase.since + QUICK_MS))) continue;
    release(draft, promotion);
    deployChanges(draft, changes);
    if (draft.mode === 'adopting' && !isAdoptingMore(draft)) draft.mode = 'running';
  }
}

/** Whether more is on its way to the pods, which they may run already. */
export function isAdoptingMore(draft: Draft): boolean {
  return changesIn(draft, 'Starting', 'Promoting').length > 0;
}

function release(draft: Draft, promotion: number): void {
  for (const { name, promotions: owed } of draft.pods.values()) {
    if (owed.includes(promotion)) updatePod(draft, name, { promotions: owed.filter((id) => id !== promotion) });
  }
}

/** Makes the changes part of the last good plan, and puts them on probation. */
export function deployChanges(draft: Draft, changes: PendingChange[]): void {
  const { now } = draft;
  const resources = changes.flatMap((change) => change.resources);
  const isReplaced = isIn(new Set(resources));
  const records = changes.flatMap((change) => recordsOf(draft, change, probationFor(draft, change)));
  const replaced = [...draft.probations.values()].filter((probation) => probation.resources.some(isReplaced));
  endProbations(draft, replaced);
  const note = records.find(([, { secondAttempt }]) => secondAttempt)?.[1].secondAttempt?.reason;
  const resolution = resolve(draft, changes);
  const bundles = changes.flatMap((change) => change.bundles);
  const updated = bundles.filter((id) => resolution.plan.bundles.has(id));
  const migrations = migrationsPassed(draft.stored, updated, draft.stored.resolution.plan, resolution.plan);
  const entry = { result: 'Deployed', note, migrations } as const;
  draft.stored = { ...withEntry(draft.stored, editsOf(changes), now, entry), resolution };
  draft.needsPlan = true;
  editRecords(draft, records);
  rebaseCombinations(draft, new Set(changes.map(({ id }) => id)));
  for (const change of changes) move(draft, change, 'Deployed');

  if (bundles.length > 0) codeChanged(draft, servicesOf(draft, bundles));
  const seconds = (now - Math.min(...changes.map(({ began }) => began))) / 1000;
  draft.effects.push({ type: 'Deployed', resources, bundles, seconds });
}

function recordsOf(draft: Draft, change: PendingChange, probation?: Probation): [ResourceKey, ResourceRecord][] {
  return [...change.inputs].map(([key, input]) => {
    const before = draft.stored.records.get(key);
    const record = {
      current: versionOf(draft.entries.get(key), input) ?? change.versions.get(key),
      previous: (input ?? probation?.fallback) && before?.current,
      previousFailed: undefined,
      secondAttempt: input && change.secondAttempt && before?.secondAttempt,
      probation: key === change.resources[0] ? probation : undefined,
    };
    return [key, record];
  });
}
