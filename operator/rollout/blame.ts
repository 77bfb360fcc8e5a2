import type { ResourceKey } from '../../crds/index.ts';
import type { Failure } from '../../runtime/protocol/index.ts';
import type { Resolution } from '../plan/types.ts';
import type { Hold } from '../store/types.ts';
import type { Candidate } from './candidate.ts';

export type Blame = Omit<Hold, 'retry'>;

/**
 * The resources to hold for a failure of `attempt`: as few as will make it go away, since the planner keeps back
 * whatever cannot go without them. Empty when the failure fits none of several candidates.
 */
export function blame(failure: Failure, candidates: Candidate[], attempt: Resolution): Map<ResourceKey, Blame> {
  const { bundle, config, fault, needs } = failure;
  const byConfig = candidates.find(({ configs }) => config !== undefined && configs.includes(config));
  const candidate =
    byConfig ??
    candidates.find(({ bundles }) => bundles.includes(bundle)) ??
    (candidates.length === 1 ? candidates[0] : undefined);
  if (!candidate) return new Map();

  const owners = attempt.owners.get(bundle) ?? [];
  const nearest = byConfig ? (attempt.layers.get(config!) ?? []) : owners;
  const direct = candidate.resources.filter((key) => nearest.some(({ resource }) => resource === key));
  const providers = Object.values(attempt.plan.bundles.get(bundle)?.wires ?? {}).flatMap(
    (id) => attempt.owners.get(id) ?? [],
  );
  const together = [...new Set([...candidate.resources, ...[...owners, ...providers].map(({ resource }) => resource)])];
  const tried = Object.fromEntries(together.map((key) => [key, attempt.inputs.get(key)?.fingerprint ?? '']));

  return new Map(
    (direct.length > 0 ? direct : candidate.resources).map((key) => {
      const owner = owners.find(({ resource }) => resource === key) ?? owners[0];
      const fingerprint = candidate.inputs.get(key)?.fingerprint ?? '';
      return [
        key,
        { fingerprint, fault, culprit: owner?.resource ?? key, member: owner?.member, together, tried, needs },
      ];
    }),
  );
}
