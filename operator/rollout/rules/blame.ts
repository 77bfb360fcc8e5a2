import type { ResourceKey } from '../../../crds/index.ts';
import type { Failure } from '../../../runtime/protocol/index.ts';
import { same } from '../../plan/collections.ts';
import { touchedBundles } from '../../plan/diff.ts';
import { sameInput } from '../../plan/resolution.ts';
import type { Resolution } from '../../plan/types.ts';
import type { Hold } from '../../store/types.ts';
import { type TargetChange, planWith } from './change.ts';

/** How many plans the search for an indirect cause may make. */
const MOST_PLANS = 200;

/** What a pod was given, and the last good plan that it was made from. */
export interface Attempt {
  good: Resolution;
  resolution: Resolution;
}

/**
 * The resources to hold for a failure: as few as will make it go away, since the planner keeps back whatever cannot go
 * without them. Empty when the failure fits none of several changes.
 */
export function holdsFor(failure: Failure, changes: TargetChange[], attempt: Attempt): Map<ResourceKey, Hold> {
  const { bundle, config, fault, needs } = failure;
  const { resolution } = attempt;
  const byConfig = changes.find(({ configs }) => config !== undefined && configs.includes(config));
  const change =
    byConfig ?? changes.find(({ bundles }) => bundles.includes(bundle)) ?? (changes.length === 1 && changes[0]);
  if (!change) return new Map();

  const owners = resolution.owners.get(bundle) ?? [];
  const nearest = byConfig ? (resolution.layers.get(config!) ?? []) : owners;
  const direct = change.resources.filter((key) => nearest.some(({ resource }) => resource === key));
  const providers = Object.values(resolution.plan.bundles.get(bundle)?.wires ?? {}).flatMap(
    (id) => resolution.owners.get(id) ?? [],
  );
  const together = [...new Set([...change.resources, ...[...owners, ...providers].map(({ resource }) => resource)])];
  const tried = Object.fromEntries(together.map((key) => [key, resolution.inputs.get(key)?.fingerprint ?? '']));

  return new Map(
    (direct.length > 0 ? direct : indirectCauses(failure, change, attempt)).map((key) => {
      const owner = owners.find(({ resource }) => resource === key) ?? owners[0];
      const fingerprint = change.inputs.get(key)?.fingerprint ?? '';
      return [
        key,
        { fingerprint, fault, culprit: owner?.resource ?? key, member: owner?.member, together, tried, needs },
      ];
    }),
  );
}

/**
 * What failed belongs to no resource of the change: one of them had it installed on demand, or restarted. Adds the
 * resources to the last good plan one by one, and gives those that touch it. If none does alone, gives all that are left.
 */
function indirectCauses({ bundle, config }: Failure, change: TargetChange, attempt: Attempt): ResourceKey[] {
  const { good, resolution } = attempt;
  const touches = ({ plan }: Resolution): boolean =>
    touchedBundles(good.plan, plan).restaged.has(bundle) ||
    (config !== undefined && !same(good.plan.configs.get(config), plan.configs.get(config)));
  const undecided = new Set(change.resources);
  const causes: ResourceKey[] = [];
  let harmless = good;
  let plans = undecided.size > 1 ? MOST_PLANS : 0;
  for (let before = Infinity; undecided.size < before;) {
    before = undecided.size;
    for (const key of undecided) {
      if (plans-- <= 0) break;
      const input = change.inputs.get(key);
      const next = planWith(harmless, [[key, input]], resolution.systemPackages ?? {});
      // The planner left it out, so it needs another resource of the change first.
      if (!sameInput(next.inputs.get(key), input)) continue;
      undecided.delete(key);
      if (touches(next)) causes.push(key);
      else harmless = next;
    }
  }
  return [causes, [...undecided]].find(({ length }) => length > 0) ?? change.resources;
}
