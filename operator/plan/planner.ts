import type { ResourceKey } from '../../crds/index.ts';
import { Admission } from './admission.ts';
import { pick, same } from './collections.ts';
import { handOnDirectory } from './directory.ts';
import { toRefusal } from './refusals.ts';
import { affectedResources, applyPatches, changedResources, type Patch, slice } from './resolution.ts';
import { type Edits, Neighbourhood } from './neighbourhood.ts';
import type { Inputs, PlanRequest, PlanResult, Refusal, Resolution, SystemPackages } from './types.ts';

/** The result of planning one part of a Runtime. */
export interface PartialPlan extends Patch {
  refusals: [ResourceKey, Refusal][];
  /** Whether it would stand with more resources in view: a lack does, but a conflict may have a way round. */
  certain: boolean;
}

/** Puts in effect as much of what is desired as goes together, and says why the rest is not. */
export function plan({ desired, previous, systemPackages }: PlanRequest): PlanResult {
  const edits = editsTo(desired, changedResources(previous.inputs, desired));
  const checked = same(previous.systemPackages, systemPackages);
  if (checked && edits.size === 0) return { resolution: previous, refusals: new Map() };

  const outcomes = planEdits(previous, edits, systemPackages, checked);
  const refusals = new Map(outcomes.flatMap((outcome) => outcome.refusals));
  const resolution = { ...applyPatches(previous, outcomes), systemPackages };
  if (checked && resolution.inputs === previous.inputs) return { resolution: previous, refusals };
  handOnDirectory(previous, resolution);
  return { resolution, refusals };
}

export function editsTo(desired: Inputs, keys: ResourceKey[]): Edits {
  return new Map(keys.map((key) => [key, desired.get(key)]));
}

/**
 * Plans only what the edits can affect, if `previous` is `checked`: known to hold with these system packages. It first
 * leaves out the other users of what the edited resources build on, which is right if none of that has to change.
 */
export function planEdits(
  previous: Resolution,
  edits: Edits,
  systemPackages: SystemPackages,
  checked: boolean,
): PartialPlan[] {
  const neighbourhood = new Neighbourhood(previous, edits);

  function planPart(keys: ResourceKey[]): PartialPlan {
    const before = slice(previous, keys, neighbourhood.directory);
    const context = { previous: before, systemPackages, effort: { steps: 0 } };
    const admission = new Admission(pick(edits, keys), neighbourhood, context);
    if (!checked && before.inputs.size > 0) admission.recheck();
    const admitted = admission.run();
    neighbourhood.directory.addBundles(admitted.resolution.plan.bundles);
    const setting = { ...admitted, edits, neighbourhood, systemPackages };
    return {
      before,
      after: admitted.resolution,
      refusals: [...admitted.refused].map(([key, problem]) => [key, toRefusal(key, problem, setting)]),
      certain: [...admitted.refused.values()].every(({ missing }) => missing),
    };
  }
  const planAll = (keys: Iterable<ResourceKey>): PartialPlan[] => neighbourhood.split(keys).map(planPart);

  if (!checked) return planAll(new Set([...previous.inputs.keys(), ...edits.keys()]));
  const affected = neighbourhood.above(edits.keys());
  const inView = neighbourhood.below(affected);
  const outcomes = planAll(inView);
  const stands = (outcome: PartialPlan): boolean =>
    outcome.certain && affectedResources(outcome).every((key) => affected.has(key));
  if (inView.size === affected.size || outcomes.every(stands)) return outcomes;
  const connected = neighbourhood.around(inView);
  return connected.size === inView.size ? outcomes : planAll(connected);
}
