import { type Baseline, type BundleId, type ConfigKey, parseConfigKey } from '../../../runtime/protocol/index.ts';
import { own } from '../../plan/collections.ts';
import { canaryOf, type Draft } from './draft.ts';
import type { ChangeIn, PendingChange, Trial } from './types.ts';

/** How long a withdrawn version's errors may still show in a pod's recent error rate. */
const AFTERMATH_MS = 120_000;

/** The services that these bundles provide in the canary pod. */
export function servicesOf(draft: Draft, bundles: BundleId[]): string[] {
  const reports = canaryOf(draft)?.report?.bundles;
  return bundles.flatMap((id) => reports?.get(id)?.services ?? []).map(({ name }) => name);
}

/** The bundles that a change in the canary pod may affect: its own, their consumers, and its configs' listeners. */
export function affectedBy(draft: Draft, { bundles, configs, phase }: PendingChange): BundleId[] {
  if (phase.name === 'AwaitingCanary') return phase.affected;
  if ('trial' in phase) return [...bundles, ...Object.keys(phase.trial.baselines)];
  return [...bundles, ...listenersOf(draft, configs)];
}

function listenersOf(draft: Draft, configs: ConfigKey[]): BundleId[] {
  const pids = new Set(configs.map((key) => parseConfigKey(key).pid));
  const reports = pids.size === 0 ? [] : [...(canaryOf(draft)?.report?.bundles ?? [])];
  return reports.filter(([, report]) => report.pids.some((pid) => pids.has(pid))).map(([id]) => id);
}

function usedBy(draft: Draft, id: BundleId): string[] {
  const now = canaryOf(draft)?.report?.bundles.get(id)?.uses ?? [];
  return now.length > 0 ? now : (draft.cleanBaselines.get(id)?.uses ?? []);
}

export function usesAny(draft: Draft, id: BundleId, services: string[]): boolean {
  return services.length > 0 && usedBy(draft, id).some((name) => services.includes(name));
}

/**
 * What to watch for each change of a batch that the canary has accepted. A consumer is watched by the changes that serve
 * it or, if that is unclear, by all.
 */
export function trialsFor(draft: Draft, batch: ChangeIn<'Starting'>[], baselines: Record<BundleId, Baseline>): Trial[] {
  draft.cleanBaselines = new Map([...draft.cleanBaselines].filter(([, { until }]) => until >= draft.now));
  const direct = batch.map((change) => affectedBy(draft, change));
  const services = batch.map(({ phase }, index) => [...phase.provided, ...servicesOf(draft, direct[index]!)]);
  const restaged = new Set(direct.flat());
  const claimed = (id: BundleId): boolean => services.some((some) => usesAny(draft, id, some));
  // A consumer that has just been put back has asked for nothing yet, so the pod does not list it.
  const listed = new Set([...Object.keys(baselines), ...[...draft.cleanBaselines.keys()].filter(claimed)]);
  const consumers = [...listed].filter((id) => !restaged.has(id));
  const unclaimed = consumers.filter((id) => !claimed(id));
  return direct.map((bundles, index) => {
    const changed = bundles.filter((id) => Object.hasOwn(baselines, id));
    const ids = [...changed, ...consumers.filter((id) => usesAny(draft, id, services[index]!)), ...unclaimed];
    const watched = ids.map((id) => [id, baselineFor(draft, id, own(baselines, id))]);
    return { baselines: Object.fromEntries(watched) as Trial['baselines'], services: services[index]! };
  });
}

/** One of the two baselines is always there. */
function baselineFor(draft: Draft, id: BundleId, baseline: Baseline | undefined): Baseline {
  const earlier = draft.cleanBaselines.get(id)?.baseline;
  if (!earlier || !baseline) return (baseline ?? earlier)!;
  return { ...baseline, errorRate: earlier.errorRate, troubled: earlier.troubled };
}

export function rememberBaselines(draft: Draft, withdrawn: Trial[]): void {
  const remembered = new Map(draft.cleanBaselines);
  for (const [id, baseline] of withdrawn.flatMap(({ baselines }) => Object.entries(baselines))) {
    remembered.set(id, { baseline, uses: usedBy(draft, id), until: draft.now + AFTERMATH_MS });
  }
  draft.cleanBaselines = remembered;
}

export function forgetBaselines(draft: Draft, passed: Trial[]): void {
  const ids = new Set(passed.flatMap(({ baselines }) => Object.keys(baselines)));
  draft.cleanBaselines = new Map([...draft.cleanBaselines].filter(([id]) => !ids.has(id)));
}
