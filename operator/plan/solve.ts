import type { ResourceKey } from '../../crds/index.ts';
import { type BundleId, type PlannedBundle, SYSTEM } from '../../runtime/protocol/index.ts';
import { type Candidate, type Listing, listersOf } from './candidates.ts';
import { append } from './collections.ts';
import { type Feature, selectFeatures } from './features.ts';
import { assignIds } from './identity.ts';
import { layerConfigs } from './layers.ts';
import { assemble, type Assembly, listParts, type Part } from './parts.ts';
import type { SolverResult, PlanningContext } from './problem.ts';
import type { Inputs, Resolution } from './types.ts';

/** Plans all of the inputs, or says why they do not go together. */
export function solve(inputs: Inputs, context: PlanningContext): SolverResult<Resolution> {
  context.effort.steps += inputs.size;
  return selectFeatures(inputs, context, (installed): SolverResult<Resolution> => {
    const keys = new Map(installed.map(({ name, key }) => [name, key]));
    const parts = listParts(inputs, installed);
    const absent = ({ when = [] }: Part): string[] => when.filter((name) => !keys.has(name));
    const active = parts.filter((part) => absent(part).length === 0);
    const attempt = assemble(active, context);
    if (attempt.problems) return attempt;

    const assembly = attempt.value;
    const ids = assignIds([...assembly.wiring.keys()], context.previous);
    const defaults = active.flatMap((part) => (assembly.leftOut.has(part) ? [] : part.configs));
    const { configs, layers } = layerConfigs(defaults, inputs);
    const required = ({ requires }: Feature): ResourceKey[] => [
      ...new Set(requires.map(({ name }) => keys.get(name)!)),
    ];
    return {
      value: {
        inputs,
        plan: { bundles: new Map([...ids].map(([it, id]) => [id, toPlanned(it, assembly, ids)])), configs },
        owners: new Map([...ids].map(([candidate, id]) => [id, listersOf(candidate)])),
        layers,
        features: new Map(installed.map((feature) => [feature.key, required(feature)])),
        notes: installed.length === 0 ? new Map() : takeNotes(parts, assembly, absent),
      },
    };
  });
}

/** Where listings differ, it runs if any says so, at the lowest level, and without overlap if any asks for that. */
function toPlanned(candidate: Candidate, { wiring }: Assembly, ids: Map<Candidate, BundleId>): PlannedBundle {
  const { name, version, digest } = candidate;
  const listed = candidate.listings.map(({ bundle }) => bundle);
  const { process } = listed[0]!;
  const wires = wiring.get(candidate)!.map(([peer, to]) => [peer, to === SYSTEM ? SYSTEM : ids.get(to)!] as const);
  return {
    name,
    version,
    digest,
    wires: Object.fromEntries(wires),
    state: listed.some(({ state }) => state === 'Active') ? 'Active' : 'Stopped',
    startLevel: Math.min(...listed.map(({ startLevel }) => startLevel)),
    updateStrategy: listed.some(({ updateStrategy }) => updateStrategy === 'Recreate') ? 'Recreate' : 'Overlap',
    ...(process && { process }),
  };
}

function takeNotes(parts: Part[], assembly: Assembly, absent: (part: Part) => string[]): Resolution['notes'] {
  const planned = new Set([...assembly.wiring.keys()].flatMap(({ listings }) => listings));
  function noteOn(listing: Listing, part: Part): string {
    if (absent(part).length > 0) return `Conditional: waits for Feature ${absent(part).join(' and Feature ')}.`;
    const problem = assembly.leftOut.get(part);
    if (problem) return `Left out: ${problem.message}.`;
    const overriders = assembly.overridden.get(listing);
    if (overriders) return `Overridden by ${overriders.map(({ resource }) => resource).join(' and ')}.`;
    return 'OnDemand: nothing is wired to it.';
  }

  const notes = new Map<ResourceKey, [string, string][]>();
  for (const part of parts) {
    for (const listing of part.listings) {
      const { resource, member } = listing.owner;
      if (member !== undefined && !planned.has(listing)) append(notes, resource, [member, noteOn(listing, part)]);
    }
  }
  return new Map([...notes].map(([key, entries]) => [key, Object.fromEntries(entries)]));
}
