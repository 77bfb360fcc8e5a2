import type { ResourceKey } from '../../../crds/index.ts';
import type { Capability } from '../../../runtime/protocol/index.ts';
import type { Entry } from '../../inputs/catalog.ts';
import { sameInput } from '../../plan/resolution.ts';
import type { Input, Inputs, Resolution } from '../../plan/types.ts';
import { editsOf, type TargetChange } from './change.ts';

export interface Situation {
  entries: ReadonlyMap<ResourceKey, Entry>;
  /** The resources, deleted ones too, that wait for the other parts of a config or of a restore. */
  settling: ReadonlySet<ResourceKey>;
  good: Resolution;
  /** What some pod is too old for. */
  lacking: Capability[];
  held: ReadonlyMap<ResourceKey, unknown>;
  /** Changes that some pod runs or is starting. They go on while their resources' next version is being prepared. */
  underWay: TargetChange[];
  /** Changes that may have ended a pod. */
  suspects: TargetChange[];
}

/** The inputs to plan for: what users ask for, with the last good version in place of each that cannot be had. */
export function desiredInputs({ entries, settling, good: { inputs: good }, held, ...changes }: Situation): Inputs {
  const desired = new Map<ResourceKey, Input>();
  const want = (key: ResourceKey, input: Input | undefined): void => {
    if (input) desired.set(key, input);
    else desired.delete(key);
  };
  const underWay = new Map(editsOf(changes.underWay));
  const keep = (key: ResourceKey): void => want(key, (underWay.has(key) ? underWay : good).get(key));

  for (const [key, { prepared, input }] of entries) {
    const last = good.get(key);
    if (prepared.state === 'pending') keep(key);
    else if (prepared.state === 'failed' || held.has(key)) want(key, last);
    else want(key, sameInput(input, last) ? last : input);
  }
  for (const key of held.keys()) if (!entries.has(key)) want(key, good.get(key));
  for (const key of settling) keep(key);
  for (const [key, input] of editsOf(changes.suspects))
    if (sameInput(desired.get(key), input)) want(key, good.get(key));
  return desired;
}
