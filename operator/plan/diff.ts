import type { BundleId, Plan, PlannedBundle } from '../../runtime/protocol/index.ts';
import { reachable } from '../../runtime/base/collections.ts';
import { append, differingKeys, same } from './collections.ts';
import type { PlanDiff } from './types.ts';

type Action = Exclude<keyof PlanDiff, 'configs'>;

export function diffPlans(before: Plan, after: Plan): PlanDiff {
  const configs = differingKeys(before.configs, after.configs);
  const diff: PlanDiff = {
    start: [],
    update: [],
    rewire: [],
    restart: [],
    stop: [],
    adjust: [],
    configs: {
      set: configs.filter((key) => after.configs.has(key)),
      removed: configs.filter((key) => !after.configs.has(key)),
    },
  };
  const { touched, restaged } = touchedBundles(before, after);
  const reconfigured = [...after.bundles]
    .filter(([, { state, process }]) => state === 'Active' && process?.config && configs.includes(process.config))
    .map(([id]) => id);
  for (const id of [...new Set([...touched, ...reconfigured])].sort()) {
    const restarts = restaged.has(id) || reconfigured.includes(id);
    diff[actionOn(before.bundles.get(id), after.bundles.get(id), restarts)].push(id);
  }
  return diff;
}

function actionOn(old: PlannedBundle | undefined, next: PlannedBundle | undefined, restaged: boolean): Action {
  if (!next || (old?.state === 'Active' && next.state === 'Stopped')) return 'stop';
  if (next.state === 'Active' && old?.state !== 'Active') return 'start';
  if (!old) return 'adjust';
  if (old.digest !== next.digest || !same(old.process, next.process)) return 'update';
  if (!same(old.wires, next.wires)) return 'rewire';
  return restaged ? 'restart' : 'adjust';
}

/** `restaged`: the bundles that are loaded anew or unloaded. `touched`: those and all whose entry differs, sorted. */
export function touchedBundles(before: Plan, after: Plan): { touched: BundleId[]; restaged: Set<BundleId> } {
  const changed = differingKeys(before.bundles, after.bundles);
  const reloaded = changed.filter((id) => {
    const [old, next] = [before.bundles.get(id), after.bundles.get(id)];
    if (!old || !next) return true;
    const samePlace = same(old.wires, next.wires) && same(old.process, next.process);
    return old.digest !== next.digest || old.state !== next.state || !samePlace;
  });
  const restaged = withDependents(new Set(reloaded), after);
  return { touched: [...new Set([...changed, ...restaged])].sort(), restaged };
}

function withDependents(ids: Set<BundleId>, { bundles }: Plan): Set<BundleId> {
  if (ids.size === 0) return ids;
  // Most changes have no dependents, and finding that out is much cheaper than listing every wire.
  let wiredTo = false;
  bundles.forEach(({ wires }) => {
    for (const peer in wires) wiredTo ||= ids.has(wires[peer]!);
  });
  if (!wiredTo) return ids;
  const dependents = new Map<BundleId, BundleId[]>();
  for (const [id, { wires }] of bundles) for (const provider of Object.values(wires)) append(dependents, provider, id);
  return reachable(ids, (id) => dependents.get(id) ?? []);
}
