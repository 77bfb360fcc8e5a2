import type { ResourceKey } from '../../../crds/index.ts';
import type { Capability } from '../../../runtime/protocol/index.ts';
import { FAULTS as CONTROL_FAULTS } from '../../control/faults.ts';
import type { Entry } from '../../inputs/catalog.ts';
import { capabilitiesFor } from '../../inputs/prepare.ts';
import { plan } from '../../plan/index.ts';
import { sameInput } from '../../plan/resolution.ts';
import type { Input, Inputs, PlanResult, Resolution, SystemPackages } from '../../plan/types.ts';
import { inputsWith } from './change.ts';
import { desiredInputs, type Situation } from './desired.ts';
import { FAULTS } from './faults.ts';
import { withProviders } from './providers.ts';

type Entries = Situation['entries'];

/** Where the Runtime is heading, and why each resource that is left behind is. */
export function planTarget(situation: Situation, systemPackages: SystemPackages): PlanResult {
  const { good, entries } = situation;
  const wanted = desiredInputs(situation);
  const waiting = needingNewerPods(wanted, situation);
  const possible =
    waiting.length === 0
      ? wanted
      : inputsWith(
          { inputs: wanted },
          waiting.map(([key]) => [key, good.inputs.get(key)]),
        );
  const asked = plan({ desired: possible, previous: good, systemPackages });
  const refusals = new Map(withProviders(asked.refusals, situation));
  for (const [key, capability] of waiting) {
    const need = capability === 'process' ? 'a process of its own' : 'the API for working across pods';
    const message = `${key} needs ${need}, which some of the Runtime's pods are too old to give it.`;
    refusals.set(key, { type: 'waiting', fault: { ...CONTROL_FAULTS.RuntimeOutdated, message } });
  }
  const standIns = awaitingSuccessors(good, asked.resolution, entries);
  if (standIns.length === 0) return { resolution: asked.resolution, refusals };

  const desired = new Map(asked.resolution.inputs);
  for (const { key, input, successor } of standIns) {
    desired.set(key, input);
    const message = `${key} keeps serving, since ${successor}, which takes its place, is not deployed.`;
    refusals.set(key, { type: 'held', fault: { ...FAULTS.SuccessorNotReady, message }, cause: successor });
  }
  const kept = plan({ desired, previous: good, systemPackages });
  return { resolution: kept.resolution, refusals: new Map([...kept.refusals, ...refusals]) };
}

/** The resources whose new versions need something that a pod lacks, each with what that is. */
function needingNewerPods(desired: Inputs, { good, lacking }: Situation): [ResourceKey, Capability][] {
  if (lacking.length === 0) return [];
  return [...desired].flatMap(([key, input]): [ResourceKey, Capability][] => {
    const needed = capabilitiesFor(input).find((capability) => lacking.includes(capability));
    return needed && !sameInput(input, good.inputs.get(key)) ? [[key, needed]] : [];
  });
}

/** The installed Features that were deleted in favour of another of the same name, which cannot go in yet. */
function awaitingSuccessors(
  good: Resolution,
  target: Resolution,
  entries: Entries,
): { key: ResourceKey; input: Input; successor: ResourceKey }[] {
  return [...good.features.keys()].flatMap((key) => {
    const input = good.inputs.get(key);
    if (entries.has(key) || target.inputs.has(key) || input?.kind !== 'Feature') return [];
    const namesakes = [...entries].filter(([, entry]) => featureName(entry) === input.feature.name);
    if (namesakes.some(([other]) => target.features.has(other))) return [];
    const [successor] = namesakes.find(([other]) => !target.inputs.has(other)) ?? [];
    return successor ? [{ key, input, successor }] : [];
  });
}

function featureName({ resource }: Entry): string | undefined {
  return resource.kind === 'Feature' ? (resource.spec.name ?? resource.metadata.name) : undefined;
}
