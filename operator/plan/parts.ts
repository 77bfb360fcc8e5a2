import type { ResourceKey } from '../../crds/index.ts';
import { gatherCandidates, type Listing, type Offer, sameOwner } from './candidates.ts';
import type { Feature } from './features.ts';
import type { ListedConfig } from './layers.ts';
import type { SolverResult, PlanningContext, Problem } from './problem.ts';
import type { Contents, Inputs, Owner } from './types.ts';
import { wire, type Wiring } from './wiring.ts';

/** What goes in or stays out whole: a Bundle, a Feature's own contents, or one of its conditionals. */
export interface Part {
  listings: Listing[];
  configs: ListedConfig[];
  /** Set for a conditional. */
  when?: string[];
}

export interface Assembly extends Offer {
  wiring: Wiring;
  /** The conditionals that cannot resolve. */
  leftOut: Map<Part, Problem>;
}

/** In the order of their config layers, lowest first. */
export function listParts(inputs: Inputs, installed: Feature[]): Part[] {
  const bundles = [...inputs].flatMap(([resource, input]) =>
    input.kind === 'Bundle' ? [{ owner: { resource }, bundle: input.bundle }] : [],
  );
  const features = installed.flatMap((feature) => [
    partOf(feature.key, feature, ''),
    ...feature.conditionals.map((part, index) => ({ ...partOf(feature.key, part, `${index}/`), when: part.when })),
  ]);
  return [{ listings: bundles, configs: [] }, ...features];
}

function partOf(resource: ResourceKey, { bundles, configs }: Contents, prefix: string): Part {
  return {
    listings: bundles.map((bundle) => ({ owner: { resource, member: prefix + bundle.name }, bundle })),
    configs: configs.map((config) => ({ resource, config })),
  };
}

/** Wires the parts, with as many of the conditionals as will go. Those that are running are the last to give way. */
export function assemble(parts: Part[], context: PlanningContext): SolverResult<Assembly> {
  const leftOut = new Map<Part, Problem>();
  const attempt = (extra?: Part): SolverResult<Assembly> => {
    const listings = parts.flatMap((part) => (part === extra || !leftOut.has(part) ? part.listings : []));
    context.effort.steps += listings.length;
    const offer = gatherCandidates(listings, context.previous);
    if (offer.problems) return offer;
    const wiring = wire(offer.value.candidates, context);
    return wiring.problems ? wiring : { value: { ...offer.value, wiring: wiring.value, leftOut } };
  };

  let result = attempt();
  while (result.problems) {
    const problem = result.problems[0]!;
    const part = givesWay(
      parts.filter((other) => other.when && !leftOut.has(other)),
      problem,
      context,
    );
    // When what is missing is in a conditional that was left out, the reason for that is the real problem.
    if (!part) return { problems: [...result.problems, ...leftOut.values()] };
    leftOut.set(part, problem);
    result = attempt();
  }
  // One may have given way to another that went out later, and each reason should be true of the final plan.
  for (let retry = [...leftOut.keys()]; retry.length > 0;) {
    const part = retry.shift()!;
    const wider = attempt(part);
    if (wider.problems) leftOut.set(part, wider.problems[0]!);
    else {
      leftOut.delete(part);
      result = wider;
      retry = [...leftOut.keys()];
    }
  }
  return result;
}

function givesWay(conditionals: Part[], { parties }: Problem, { previous }: PlanningContext): Part | undefined {
  const lists = ({ listings }: Part, owner: Owner): boolean => listings.some((other) => sameOwner(other.owner, owner));
  const involved = parties.flatMap((party) => conditionals.filter((part) => lists(part, party)));
  if (involved.length < 2) return involved[0];
  const running = [...previous.owners.values()].flat();
  return involved.find((part) => !running.some((owner) => lists(part, owner))) ?? involved[0];
}
