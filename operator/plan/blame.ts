import type { ResourceKey } from '../../crds/index.ts';
import { FAULTS } from './faults.ts';
import type { Problem } from './problem.ts';
import type { Neighbourhood } from './neighbourhood.ts';

/**
 * Picks from the changes on `trial` at least one to take back. A resource with a problem of its own goes before one
 * that merely changes what is on offer, and `favourite` goes only when no other is under suspicion.
 */
export function blame(
  problems: Problem[],
  trial: ReadonlySet<ResourceKey>,
  neighbourhood: Neighbourhood,
  favourite?: ResourceKey,
): Map<ResourceKey, Problem> {
  const blamed = new Map<ResourceKey, Problem>();
  for (const problem of problems) {
    const parties = problem.parties.map(({ resource }) => resource).filter((key) => trial.has(key));
    const offering = problem.names
      .flatMap((name) => neighbourhood.listing('offers', name))
      .filter((key) => trial.has(key));
    const suspects = [...parties, ...offering];
    const others = suspects.filter((key) => key !== favourite);
    // No link of a cycle is more at fault than another, and each should tell of the cycle.
    const whole = problem.kind === FAULTS.DependencyCycle && favourite === undefined && parties.length > 0;
    const picked = whole ? parties : (others.length > 0 ? others : suspects).slice(0, 1);
    for (const key of picked) if (!blamed.has(key)) blamed.set(key, problem);
  }
  if (blamed.size > 0) return blamed;

  // The cause is further off, such as a Feature that brings in the one with the problem.
  const nearest = neighbourhood.around(problems[0]!.parties.map(({ resource }) => resource));
  const culprit = [...nearest, ...trial].find((key) => trial.has(key) && key !== favourite) ?? favourite!;
  return blamed.set(culprit, problems[0]!);
}
