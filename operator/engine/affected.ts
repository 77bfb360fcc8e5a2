import type { ResourceKey } from '../../crds/index.ts';
import { differingKeys } from '../plan/collections.ts';
import type { Notice } from '../rollout/state/events.ts';
import type { PodState, RolloutState } from '../rollout/state/types.ts';
import { concernedWith, differing } from '../status/ownership.ts';

const OUTLINE = ['serving', 'terminating', 'connected'] as const;

/** Whether a pod came, went, connected, lost its connection, caught up or failed to. Any status may tell of that. */
export function podsDiffer(before: RolloutState, after: RolloutState): boolean {
  const differs = (pod: PodState, old?: PodState): boolean =>
    !old ||
    OUTLINE.some((field) => pod[field] !== old[field]) ||
    !pod.synced !== !old.synced ||
    pod.fault?.message !== old.fault?.message;
  if (before.pods.size !== after.pods.size) return true;
  return [...after.pods.values()].some(
    (pod) => pod !== before.pods.get(pod.name) && differs(pod, before.pods.get(pod.name)),
  );
}

/** The resources whose status a step may have changed, when it left the pods' outline as it was. */
export function staleStatuses(before: RolloutState, after: RolloutState, notices: Notice[]): ResourceKey[] {
  const held = differingKeys(before.holds, after.holds, Object.is);
  const culprits = held.map((key) => (after.holds.get(key) ?? before.holds.get(key))!.culprit);
  const confirmed = [...after.pods.values()].flatMap(({ name, confirmed: now }) => {
    const then = before.pods.get(name)?.confirmed;
    return now && then ? differing(then, now) : [];
  });
  const told = notices.flatMap((notice) => {
    const own = 'resources' in notice ? notice.resources : [];
    return 'bundles' in notice ? [...own, ...affectedByDeployment(before, after, notice)] : own;
  });
  return [
    ...held,
    ...culprits,
    ...differingKeys(before.refusals, after.refusals),
    ...confirmed,
    ...told,
    ...supervised(before, after),
  ];
}

/** The resources whose probation or quarantine began or ended, or whose watch fails now or did. */
function supervised(before: RolloutState, after: RolloutState): ResourceKey[] {
  const probations = differingKeys(before.probations, after.probations, Object.is);
  const quarantines = differingKeys(before.quarantines, after.quarantines, Object.is);
  const failing = new Set(
    [...after.pods.values()].flatMap((pod) => {
      const old = before.pods.get(pod.name);
      return pod === old ? [] : [...pod.failingWatches, ...(old?.failingWatches ?? [])];
    }),
  );
  const watched = failing.size === 0 ? [] : [...after.probations.values()].filter(({ id }) => failing.has(id));
  return [before, after].flatMap((state) => [
    ...[...probations.flatMap((key) => state.probations.get(key) ?? []), ...watched].flatMap(
      ({ resources }) => resources,
    ),
    ...quarantines
      .flatMap((key) => state.quarantines.get(key) ?? [])
      .flatMap(({ owners }) => owners.map(([key]) => key)),
  ]);
}

/** A Feature's status tells of other Features, and of the Bundles that override its members. */
function affectedByDeployment(
  before: RolloutState,
  after: RolloutState,
  { resources, bundles }: Extract<Notice, { bundles: unknown }>,
): ResourceKey[] {
  const concernsFeatures = bundles.length > 0 || resources.some((key) => key.startsWith('Feature/'));
  return [before, after].flatMap(({ stored: { resolution } }) => [
    ...concernedWith(resolution, bundles),
    ...(concernsFeatures ? resolution.features.keys() : []),
  ]);
}
