import type { ResourceKey } from '../../../crds/index.ts';
import type { BundleId, Directives, Suspicion, Watch } from '../../../runtime/protocol/index.ts';
import { sameInput } from '../../plan/resolution.ts';
import { sameJson } from '../../plan/same-json.ts';
import type { Probation, Recheck } from '../../store/types.ts';
import { assignedChanges, assignmentOf, runs } from '../state/assignment.ts';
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
  const { maxErrorPercent } = draft.spec.rollout;
  const watches = watchedBy(draft, pod).map((one): Watch => ({
    id: one.id,
    bundles: one.baselines,
    maxErrorPercent,
    recheck: 'symptom' in one ? one.symptom : undefined,
  }));
  const quarantined = [...draft.quarantines.values()].flat().map(({ owners: _owners, pod: _pod, ...one }) => one);
  // A pod keeps its own quarantine until it has the plan in which that has been dealt with.
  const isUpToDate = pod.synced !== undefined && !pod.behindOn && !pod.push;
  const rest: Omit<Directives, 'watches'> = { quarantined, acknowledged: isUpToDate ? pod.handled : [], suspected };
  const isSame = watches.length === pod.watches.size && watches.every(({ id }) => pod.watches.has(id));
  if (isSame && sameJson(rest, pod.directed)) return;
  updatePod(draft, pod.name, { directed: rest, watches: new Set(watches.map(({ id }) => id)) });
  const effect = { type: 'Direct', pod: pod.name, directives: { watches, ...rest } } as const;
  // A pod must know what is quarantined before its first plan. Later, a push has the right of way.
  if (pod.directed) draft.effects.push(effect);
  else draft.effects.unshift(effect);
}

/** A pod judges a version only while it runs that version, and no later change could be the cause of what it sees. */
function watchedBy(draft: Draft, pod: PodState): (Probation | Recheck)[] {
  const all = [...draft.probations.values(), ...[...draft.holds.values()].flatMap(({ recheck }) => recheck ?? [])];
  const { confirmed, synced, push, watches } = pod;
  if (!confirmed || !synced) return all.filter(({ id }) => watches.has(id));
  const { inputs } = draft.stored.resolution;
  const isCurrent = (key: ResourceKey): boolean => sameInput(confirmed.inputs.get(key), inputs.get(key));
  const changing = changingIn(draft, pod);
  // A pod that is on its way somewhere may still run a version that has been taken back.
  const mayBegin = !push && runs(pod, assignmentOf(draft, assignedChanges(draft, pod)));
  return all.filter(
    ({ id, resources, baselines }) =>
      (mayBegin || watches.has(id)) &&
      resources.every(isCurrent) &&
      (changing.size === 0 || !Object.keys(baselines).some((bundle) => changing.has(bundle))),
  );
}

/** The bundles that a change under way may affect in this pod. */
function changingIn(draft: Draft, { name }: PodState): Set<BundleId> {
  const changes =
    name === draft.canary
      ? changesIn(draft, 'Starting', 'Observing', 'Passed', 'Promoting')
      : changesIn(draft, 'Promoting');
  return new Set(changes.flatMap((change) => affectedBy(draft, change)));
}
