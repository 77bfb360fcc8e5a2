import type { ResourceKey } from '../../crds/index.ts';
import type { Catalog } from '../inputs/catalog.ts';
import type { Input, Inputs, Resolution } from '../plan/types.ts';
import type { Candidate } from './candidate.ts';

export interface Situation {
  catalog: Pick<Catalog, 'entries' | 'settling'>;
  good: Resolution;
  /** The good inputs, with those on trial in their place. */
  onTrial: Inputs;
  held: ReadonlyMap<ResourceKey, unknown>;
  /** Changes that may have ended a pod. */
  suspects: Candidate[];
}

/** The inputs to plan for: what users ask for, with the last good version in place of each that cannot be had. */
export function desiredInputs({ catalog, good: { inputs: good }, onTrial, held, suspects }: Situation): Inputs {
  const desired = new Map<ResourceKey, Input>();
  const want = (key: ResourceKey, input: Input | undefined): void => {
    if (input) desired.set(key, input);
    else desired.delete(key);
  };

  for (const [key, { prepared, input }] of catalog.entries) {
    const last = good.get(key);
    if (prepared.state === 'pending') want(key, onTrial.get(key));
    else if (prepared.state === 'failed' || input?.fingerprint === last?.fingerprint) want(key, last);
    else want(key, held.has(key) ? last : input);
  }
  for (const [key, input] of good) if (!catalog.entries.has(key) && held.has(key)) want(key, input);
  for (const key of catalog.settling()) want(key, onTrial.get(key));
  for (const [key, input] of suspects.flatMap(({ inputs }) => [...inputs])) {
    if (desired.get(key)?.fingerprint === input?.fingerprint) want(key, good.get(key));
  }
  return desired;
}
