import type { BundleId, Directives, Suspicion, Watch } from '../../../runtime/protocol/index.ts';
import { changedResources } from '../../plan/resolution.ts';
import { sameJson } from '../../plan/same-json.ts';
import type { Probation, Recheck } from '../../store/types.ts';
import { assignedChanges, assignmentOf, isIn, runs } from '../state/assignment.ts';
import { affectedBy } from '../state/baselines.ts';
import { changesIn, type Draft, isDue, updatePod } from '../state/draft.ts';
import type { PodState } from '../state/types.ts';

/** How long a suspicion outlasts the connection to its pod. The pod's next process says what became of it. */
const SUSPICION_MS = 15_000;

/** Tells each pod what to watch and what to keep out, whenever that changes. */
export function directPods(draft: Draft): void {
  const suspicions = [...draft.pods.values()].flatMap(({ name, report, lostAt }): [string, Suspicion][] => {
    const suspected = report?.findings?.suspected;
    return suspected && (lostAt === undefined || !isDue(draft, lostAt + SUSPICION_MS)) ? [[name, suspected]] : [];
  });
  for (const pod of draft.pods.values()) {
    if (!pod.connected || !pod.report?.capabilities?.includes('supervision')) continue;
    const suspected = suspicions.flatMap(([name, suspicion]) => (name === pod.name ? [] : [suspicion]));
    const isTouched = draft.touched === 'all' || draft.touched.has(pod.name);
    if (isTouched || !pod.directed || !sameJson(suspected, pod.directed.suspected)) direct(draft, pod, suspected);
  }
}

function direct(draft: Draft, pod: PodState, suspected: Suspicion[]): void {
  const watched = watchedBy(draft, pod);
  const quarantined = [...draft.quarantines.values()].flat().map(({ owners: _owners, pod: _pod, ...one }) => one);
  // A pod keeps its own quarantine until it has the plan in which that has been dealt with.
  const isUpToDate = pod.synced !== undefined && !pod.behindOn && !pod.push;
  const rest: Omit<Directives, 'watches'> = { quarantined, acknowledged: isUpToDate ? pod.handled : [], suspected };
  const isSame = watched.length === pod.watches.size && watched.every(({ id }) => pod.watches.has(id));
  if (isSame && sameJson(rest, pod.directed)) return;
  updatePod(draft, pod.name, { directed: rest, watches: isSame ? pod.watches : new Set(watched.map(({ id }) => id)) });
  const watches = watched.map((one) => toWatch(one, draft.spec.rollout.maxErrorPercent));
  const effect = { type: 'Direct', pod: pod.name, directives: { watches, ...rest } } as const;
  // A pod must know what is quarantined before its first plan. Later, a push has the right of way.
  if (pod.directed) draft.effects.push(effect);
  else draft.effects.unshift(effect);
}

function toWatch(watched: Probation | Recheck, maxErrorPercent: number): Watch {
  const recheck = 'symptom' in watched ? watched.symptom : undefined;
  return { id: watched.id, bundles: watched.baselines, maxErrorPercent, recheck };
}

/** A pod judges a version only while it runs that version, and no later change could be the cause of what it sees. */
function watchedBy(draft: Draft, pod: PodState): (Probation | Recheck)[] {
  const rechecks = [...draft.holds.values()].flatMap(({ recheck }) => recheck ?? []);
  const all = [...draft.probations.values(), ...rechecks];
  const { confirmed, synced, push, watches } = pod;
  if (!confirmed || !synced || all.length === 0) return all.filter(({ id }) => watches.has(id));
  const behind = new Set(changedResources(confirmed.inputs, draft.stored.resolution.inputs));
  const changing = changingIn(draft, pod);
  // A pod that is on its way somewhere may still run a version that has been taken back.
  const mayBegin = !push && runs(pod, assignmentOf(draft, assignedChanges(draft, pod)));
  return all.filter(
    (one) =>
      (mayBegin || watches.has(one.id)) &&
      (behind.size === 0 || !one.resources.some(isIn(behind))) &&
      (changing.size === 0 || !bundlesOf(one).some(isIn(changing))),
  );
}

/** A Runtime may have a thousand watches, and each is looked at in every step of a change. */
const watchedBundles = new WeakMap<Probation | Recheck, BundleId[]>();

function bundlesOf(watched: Probation | Recheck): BundleId[] {
  if (!watchedBundles.has(watched)) watchedBundles.set(watched, Object.keys(watched.baselines));
  return watchedBundles.get(watched)!;
}

/** The bundles that a change under way may affect in this pod. */
function changingIn(draft: Draft, { name }: PodState): Set<BundleId> {
  const changes =
    name === draft.canary
      ? changesIn(draft, 'Starting', 'Observing', 'Passed', 'Promoting')
      : changesIn(draft, 'Promoting');
  return new Set(changes.flatMap((change) => affectedBy(draft, change)));
}
