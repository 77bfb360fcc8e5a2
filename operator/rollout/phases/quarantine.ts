// A version that hung a pod, or exhausted its memory, goes back if it can. Otherwise it is kept out of every pod.
import type { ResourceKey } from '../../../crds/index.ts';
import type { Failure, Quarantine } from '../../../runtime/protocol/index.ts';
import { retryOf } from '../../inputs/catalog.ts';
import type { StoredQuarantine } from '../../store/types.ts';
import { FAULTS } from '../rules/faults.ts';
import { withEntry } from '../rules/history.ts';
import { bareFailure } from '../rules/outage.ts';
import { resolve } from '../state/assignment.ts';
import { affectedBy } from '../state/baselines.ts';
import { changesIn, type Draft, updatePod } from '../state/draft.ts';
import { editRecords } from '../state/stored.ts';
import type { PodState } from '../state/types.ts';
import { fail } from './failing.ts';
import { latestFirst, rollBack } from './probation.ts';
import { goForward } from './recheck.ts';

export function reviewQuarantines(draft: Draft): void {
  const stands = ([owner, mark]: [ResourceKey, string]): boolean =>
    draft.settling.has(owner) || markOf(draft, owner) === mark;
  for (const [key, list] of draft.quarantines) {
    const lasting = list.filter(({ owners }) => owners.every(stands));
    if (lasting.length < list.length)
      editRecords(draft, [[key, { quarantines: lasting.length > 0 ? lasting : undefined }]]);
  }
  for (const { name, report, handled } of draft.pods.values()) {
    const found = report?.findings?.quarantined ?? [];
    const fresh = found.filter(({ id }) => !handled.includes(id));
    if (fresh.length === 0) continue;
    for (const quarantine of fresh) handle(draft, draft.pods.get(name)!, quarantine);
    updatePod(draft, name, { handled: found.map(({ id }) => id) });
  }
}

/** It changes when another version of the resource has been deployed, and when a retry is asked for. */
function markOf({ stored, entries }: Draft, key: ResourceKey): string {
  const entry = entries.get(key);
  return `${stored.resolution.inputs.get(key)?.fingerprint}/${(entry && retryOf(entry.resource)) ?? ''}`;
}

function handle(draft: Draft, pod: PodState, quarantine: Quarantine): void {
  const { bundle, digest } = quarantine;
  const isKnown = [...draft.quarantines.values()].flat().some((one) => one.bundle === bundle && one.digest === digest);
  const isDeployed = draft.stored.resolution.plan.bundles.get(bundle)?.digest === digest;
  if (isKnown || (isDeployed && pod.behindOn?.includes(bundle))) return;
  const failure = bareFailure(bundle, { ...quarantine.fault, transient: false });
  const heldBefore = draft.holds;
  if (!failCauses(draft, pod, quarantine, failure)) {
    if (!isDeployed) return;
    const probation = latestFirst(draft).find(
      ({ baselines, fallback }) => fallback && Object.hasOwn(baselines, bundle),
    );
    if (!probation || !rollBack(draft, probation, failure, pod.name)) return impose(draft, pod.name, quarantine);
  }
  noteRollback(draft, pod, quarantine, heldBefore);
}

/** A change has gone back in place of a quarantine. */
function noteRollback(draft: Draft, pod: PodState, { bundle, digest }: Quarantine, heldBefore: Draft['holds']): void {
  const fresh = [...draft.holds].filter(([key]) => !heldBefore.has(key));
  const isStillDeployed = draft.stored.resolution.plan.bundles.get(bundle)?.digest === digest;
  if (isStillDeployed)
    editRecords(
      draft,
      fresh.map(([key, hold]) => [key, { hold: { ...hold, hung: digest } }]),
    );
  // Other pods may meet the same fault before they have gone back.
  for (const other of draft.pods.values()) {
    const mayHaveIt = other.name === pod.name || other.confirmed !== draft.stored.resolution;
    if (mayHaveIt) updatePod(draft, other.name, { behindOn: [...(other.behindOn ?? []), bundle] });
  }
}

/** Fails the changes under way in the pod that brought this version, or what it was working with. */
function failCauses(draft: Draft, pod: PodState, { bundle, digest }: Quarantine, failure: Failure): boolean {
  const awaiting = changesIn(draft, 'AwaitingCanary').filter(({ phase }) => phase.outage.pod === pod.name);
  const running = pod.name === draft.canary ? changesIn(draft, 'Starting', 'Observing', 'Passed') : [];
  const inPod = [...running, ...changesIn(draft, 'Promoting')];
  const attempt = awaiting[0]?.phase.outage.attempt ?? {
    good: draft.stored.resolution,
    resolution: resolve(draft, inPod),
  };
  // Otherwise it was the version that a change was about to replace.
  if (attempt.resolution.plan.bundles.get(bundle)?.digest !== digest) return false;
  const changes = [...awaiting, ...inPod];
  const own = changes.filter(({ bundles }) => bundles.includes(bundle));
  const causes = own.length > 0 ? own : changes.filter((change) => affectedBy(draft, change).includes(bundle));
  if (causes.length > 0) fail(draft, causes, [failure], attempt, pod.name);
  return causes.length > 0;
}

function impose(draft: Draft, pod: string, quarantine: Quarantine): void {
  const { stored, now } = draft;
  const resources = (stored.resolution.owners.get(quarantine.bundle) ?? []).map(({ resource }) => resource);
  const key = resources[0]!;
  const entry: StoredQuarantine = {
    ...quarantine,
    pod,
    owners: resources.map((owner) => [owner, markOf(draft, owner)]),
  };
  editRecords(draft, [[key, { quarantines: [...(draft.quarantines.get(key) ?? []), entry] }]]);
  const fault = { ...FAULTS.Quarantined, message: `in pod ${pod}: ${quarantine.fault.message}` };
  const edits = resources.map((owner) => [owner, stored.resolution.inputs.get(owner)] as const);
  draft.stored = withEntry(draft.stored, edits, now, { result: 'Quarantined', fault });
  draft.effects.push({ type: 'Quarantined', resources, fault });
  for (const [held, hold] of draft.holds) {
    if (hold.hung === quarantine.digest) goForward(draft, held, hold, 'the bundle ended a pod without it too');
  }
}
