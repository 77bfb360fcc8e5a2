import type { ResourceKey } from '../../crds/index.ts';
import { changesBetween, plan } from '../plan/index.ts';
import type { Change, Input, Resolution } from '../plan/types.ts';

/** A change that is not yet in the last good plan. */
export interface Candidate extends Change {
  /** The same for as long as its resources' inputs are. */
  id: string;
  /** The new inputs; undefined for a removal. */
  inputs: ReadonlyMap<ResourceKey, Input | undefined>;
}

export function candidatesBetween(good: Resolution, target: Resolution): Candidate[] {
  return changesBetween(good, target).map((change) => {
    const inputs = new Map(change.resources.toSorted().map((key) => [key, target.inputs.get(key)]));
    const id = [...inputs].map(([key, input]) => `${key}@${input?.fingerprint ?? ''}`).join();
    return { ...change, id, inputs };
  });
}

export function altersNothing({ bundles, configs }: Change): boolean {
  return bundles.length === 0 && configs.length === 0;
}

/** The last good resolution with just these changes made. */
export function withCandidates(
  good: Resolution,
  candidates: Candidate[],
  systemPackages: Record<string, string>,
): Resolution {
  if (candidates.length === 0) return good;
  const desired = new Map(good.inputs);
  for (const [key, input] of candidates.flatMap(({ inputs }) => [...inputs])) {
    if (input) desired.set(key, input);
    else desired.delete(key);
  }
  return plan({ desired, previous: good, systemPackages }).resolution;
}
