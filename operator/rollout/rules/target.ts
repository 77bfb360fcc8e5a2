import type { ResourceKey } from '../../../crds/index.ts';
import type { Entry } from '../../inputs/catalog.ts';
import { plan } from '../../plan/index.ts';
import type { Input, PlanResult, Resolution, SystemPackages } from '../../plan/types.ts';
import { desiredInputs, type Situation } from './desired.ts';
import { FAULTS } from './faults.ts';
import { withProviders } from './providers.ts';

type Entries = Situation['entries'];

/** Where the Runtime is heading, and why each resource that is left behind is. */
export function planTarget(situation: Situation, systemPackages: SystemPackages): PlanResult {
  const { good, entries } = situation;
  const asked = plan({ desired: desiredInputs(situation), previous: good, systemPackages });
  const refusals = withProviders(asked.refusals, situation);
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
