import type { FaultKind } from '../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';
import type { Name } from './names.ts';
import type { Owner, Refusal, Resolution, SystemPackages } from './types.ts';
import { isRange } from './versions.ts';

export type Missing = NonNullable<Refusal['missing']>;

/** Why a set of inputs has no plan. It does not say which change is to blame. */
export interface Problem {
  kind: FaultKind;
  /** A sentence without its full stop. */
  message: string;
  /** Who is involved: first the one that should give way, if it is being changed. */
  parties: Owner[];
  /** A change to what offers one of these may be the cause. */
  names: Name[];
  missing?: Missing;
}

export type SolverResult<T> = { value: T; problems?: undefined } | { problems: Problem[] };

/** What every step of planning works from. */
export interface PlanningContext {
  previous: Resolution;
  systemPackages: SystemPackages;
  /** Counts the work done. Bounds are on this and never on time, so that a plan does not depend on the machine. */
  effort: { steps: number };
}

/** How many choices one search may try. */
export const SEARCH_STEPS = 200_000;

export function describeOwner({ resource, member }: Owner): string {
  return member === undefined ? resource : `${resource}, member ${member}`;
}

/** Joins the links of a chain, leaving out the middle of a long one. */
export function chain(links: string[], separator: string): string {
  return (links.length > 12 ? [...links.slice(0, 6), '...', ...links.slice(-5)] : links).join(separator);
}

/** `path` leads from something that must be installed to what has the unmet need. */
export function missingProblem(path: string[], missing: Missing, parties: Owner[], via: Name[] = []): Problem {
  const { kind, name, range } = missing;
  const need = `${kind === 'feature' ? 'Feature ' : ''}${name} ${range}${isRange(range) ? '' : ' (not a semver range)'}`;
  return {
    kind: kind === 'feature' ? FAULTS.MissingFeature : FAULTS.MissingPackage,
    message: `${path[0]} needs ${chain([...path.slice(1), need], ', which needs ')}`,
    parties,
    names: [`${kind} ${name}`, ...via],
    missing,
  };
}

export function tooComplex(parties: Owner[], names: Name[]): Problem {
  const message = `No consistent choice of versions was found in ${SEARCH_STEPS.toLocaleString('en-US')} steps`;
  return { kind: FAULTS.WiringTooComplex, message, parties, names };
}
