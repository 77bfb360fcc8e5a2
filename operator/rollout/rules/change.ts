import type { ResourceKey, RolloutSpec } from '../../../crds/index.ts';
import { changesBetween, plan } from '../../plan/index.ts';
import type { Change, Input, Resolution, SystemPackages } from '../../plan/types.ts';

/** The same for as long as the inputs of a change's resources are. It may give a secret away, so it is never shown. */
export type ChangeId = string;

/** A change that is not yet in the last good plan. */
export interface TargetChange extends Change {
  id: ChangeId;
  /** The new inputs; undefined for a removal. */
  inputs: ReadonlyMap<ResourceKey, Input | undefined>;
}

export function targetChanges(good: Resolution, target: Resolution): TargetChange[] {
  return changesBetween(good, target).map((change) => {
    const inputs = new Map(change.resources.toSorted().map((key) => [key, target.inputs.get(key)]));
    const id = [...inputs].map(([key, input]) => `${key}@${input?.fingerprint ?? ''}`).join();
    return { ...change, id, inputs };
  });
}

export function altersNothing({ bundles, configs }: Change): boolean {
  return bundles.length === 0 && configs.length === 0;
}

export function needsWatching({ replacesCode }: Change, { strategy }: RolloutSpec): boolean {
  return replacesCode && strategy === 'Canary';
}

/** The inputs of `base`, with these in their place. An undefined input is a removal. */
export function inputsWith(
  base: Pick<Resolution, 'inputs'>,
  edits: [ResourceKey, Input | undefined][],
): Map<ResourceKey, Input> {
  const inputs = new Map(base.inputs);
  for (const [key, input] of edits) {
    if (input) inputs.set(key, input);
    else inputs.delete(key);
  }
  return inputs;
}

export function editsOf(changes: readonly TargetChange[]): [ResourceKey, Input | undefined][] {
  return changes.flatMap(({ inputs }) => [...inputs]);
}

/** Plans `base` with just these edits made. */
export function planWith(
  base: Resolution,
  edits: [ResourceKey, Input | undefined][],
  systemPackages: SystemPackages,
): Resolution {
  return plan({ desired: inputsWith(base, edits), previous: base, systemPackages }).resolution;
}
