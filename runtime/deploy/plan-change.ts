import { isDeepStrictEqual } from 'node:util';
import { reachable } from '../base/collections.ts';
import { type ApplyOptions, type BundleId, type ConfigKey, type Delta, deltaBetween } from '../protocol/index.ts';
import type { JsonObject, Plan, PlannedBundle, PlannedConfig } from '../protocol/index.ts';

export interface ChangeRequest {
  plan: Plan;
  /** The plan as it was asked for, if a quarantine may have made it differ. */
  requested?: Plan;
  mode: ApplyOptions['mode'];
  /** Failed bundles to stage again, though their entries are the same. */
  retry?: BundleId[];
}

/** What a host runs, as far as planning needs to know. */
export interface RunningState {
  /** The committed plan. */
  readonly plan: Plan;
  readonly failed: { has(id: BundleId): boolean };
  /** For each bundle, those that the committed plan wires to it. */
  readonly dependents: { get(id: BundleId): Iterable<BundleId> };
  /** Whether the revision that serves is the one that `planned` asks for, wired to others that serve. */
  satisfies(id: BundleId, planned: PlannedBundle | undefined, configs: Plan['configs']): boolean;
}

export interface IncomingBundle {
  id: BundleId;
  planned: PlannedBundle;
  /** Whether the others go on if it fails. */
  tolerated: boolean;
  previous?: unknown;
  /** Set when only this config, which is the environment of its process, has changed. */
  reconfigured?: ConfigKey;
}

export interface PlannedChange extends ChangeRequest {
  /** The bundles whose entries, or the environments of whose processes, differ. */
  changed: BundleId[];
  start: IncomingBundle[];
  /** The bundles whose serving revisions, if they have any, are replaced or removed. */
  retire: BundleId[];
  configs: Delta<PlannedConfig>;
}

/** Decides what a move to another plan must start and retire. It changes nothing. */
export function planChange(running: RunningState, request: ChangeRequest): PlannedChange {
  const { plan, mode, retry = [] } = request;
  const changed = deltaBetween(running.plan.bundles, plan.bundles).map(([id]) => id);
  const edited = new Set(changed.filter((id) => !sameRevision(running.plan.bundles.get(id), plan.bundles.get(id))));
  const configs = deltaBetween(running.plan.configs, plan.configs);
  const reconfigured = configs.length > 0 ? withNewEnvironment(running.plan, plan, edited) : new Map();
  for (const id of reconfigured.keys()) edited.add(id);
  // After a failed update, a rollback finds its revision still serving. That one restarts only with a provider.
  const asked = [...edited, ...retry];
  const kept = new Set(asked.filter((id) => running.satisfies(id, plan.bundles.get(id), plan.configs)));
  const keptOn = (id: BundleId): BundleId[] =>
    [...kept].filter((other) => Object.values(plan.bundles.get(other)!.wires).includes(id));
  const unmet = asked.filter((id) => !kept.has(id));
  const retire = [...reachable(unmet, (id) => [...running.dependents.get(id), ...keptOn(id)])];
  const start = retire.flatMap((id) => {
    const planned = plan.bundles.get(id);
    const tolerated = mode === 'tolerant' || (running.failed.has(id) && !edited.has(id));
    return planned ? [{ id, planned, tolerated, reconfigured: reconfigured.get(id) }] : [];
  });
  return { ...request, changed: [...new Set([...changed, ...edited])], start, retire, configs };
}

/** The variables that a bundle's process is started with. No config is the same as an empty one. */
export function environmentOf(planned: PlannedBundle | undefined, configs: Plan['configs']): JsonObject {
  const pid = planned?.process?.config;
  return (pid !== undefined && configs.get(pid)?.properties) || {};
}

/** The bundles that stay as they are but for the environment of their processes, each with the key of that config. */
function withNewEnvironment(before: Plan, after: Plan, edited: Set<BundleId>): Map<BundleId, ConfigKey> {
  const found = new Map<BundleId, ConfigKey>();
  for (const [id, planned] of after.bundles) {
    const pid = planned.process?.config;
    if (pid === undefined || edited.has(id)) continue;
    if (!isDeepStrictEqual(environmentOf(planned, before.configs), environmentOf(planned, after.configs)))
      found.set(id, pid);
  }
  return found;
}

/** Whether one revision serves for both. A new start level or update strategy matters only at the next start. */
export function sameRevision(a: PlannedBundle | undefined, b: PlannedBundle | undefined): boolean {
  if (!a || !b) return false;
  const sameCode = a.digest === b.digest && a.name === b.name && a.version === b.version;
  const samePlace = isDeepStrictEqual(a.process, b.process);
  return sameCode && samePlace && a.state === b.state && isDeepStrictEqual({ ...a.wires }, { ...b.wires });
}
