// A version that hung a pod, or exhausted its memory, goes back if it can. Otherwise it is kept out of every pod.
import type { ResourceKey } from '../../../crds/index.ts';
import type { Quarantine } from '../../../runtime/protocol/index.ts';
import { retryOf } from '../../inputs/catalog.ts';
import type { StoredQuarantine } from '../../store/types.ts';
import { FAULTS } from '../rules/faults.ts';
import { withEntry } from '../rules/history.ts';
import { bareFailure } from '../rules/outage.ts';
import { assignedChanges, resolve } from '../state/assignment.ts';
import { changesIn, type Draft, updatePod } from '../state/draft.ts';
import { editRecords } from '../state/stored.ts';
import type { PodState } from '../state/types.ts';
import { fail } from './failing.ts';
import { latestFirst, rollBack } from './probation.ts';

export function reviewQuarantines(draft: Draft): void {
  for (const [key, list] of draft.quarantines) {
    const lasting = list.filter(({ owners }) => owners.every(([owner, mark]) => markOf(draft, owner) === mark));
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
  const failure = bareFailure(bundle, { ...quarantine.fault, transient: false });
  const { resolution: good } = draft.stored;
  if (good.plan.bundles.get(bundle)?.digest !== digest) {
    const inPod = [...assignedChanges(draft, pod), ...changesIn(draft, 'Starting')];
    const resolution = resolve(draft, inPod);
    const causes = inPod.filter(({ bundles }) => bundles.includes(bundle));
    const isNew = resolution.plan.bundles.get(bundle)?.digest === digest;
    if (isNew && causes.length > 0) fail(draft, causes, [failure], { good, resolution }, pod.name);
    return;
  }
  const isKnown = [...draft.quarantines.values()].flat().some((one) => one.bundle === bundle && one.digest === digest);
  if (isKnown || pod.behindOn?.includes(bundle)) return;
  const probation = latestFirst(draft).find(({ baselines, fallback }) => fallback && Object.hasOwn(baselines, bundle));
  if (!probation || !rollBack(draft, probation, failure, pod.name)) return impose(draft, pod.name, quarantine);
  // Other pods may meet the same fault before they have gone back.
  for (const { name, behindOn = [] } of draft.pods.values())
    updatePod(draft, name, { behindOn: [...behindOn, bundle] });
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
}
