import { SYSTEM } from '../../runtime/protocol/index.ts';
import { type Candidate, describeCandidate, listersOf } from './candidates.ts';
import { append, own } from './collections.ts';
import { inheritIds } from './identity.ts';
import type { Name } from './names.ts';
import { type PlanningContext, missingProblem, type Problem } from './problem.ts';
import { satisfies } from './versions.ts';

export type AvailableProvider = Candidate | typeof SYSTEM;

/** One peer dependency of one candidate. */
export interface Need {
  of: Candidate;
  name: string;
  range: string;
  optional: boolean;
  /** Those in range, best first: the last one, the system, those installed in any case, the highest. */
  providers: AvailableProvider[];
  /** The provider that it had in the previous plan, if that is still in range. */
  last?: AvailableProvider;
}

export type Needs = Map<Candidate, Need[]>;

export function listNeeds(candidates: Map<string, Candidate[]>, { previous, systemPackages }: PlanningContext): Needs {
  const all = [...candidates.values()].flat();
  const ids = inheritIds(all, previous);
  const idOf = (provider: AvailableProvider): string | undefined => (provider === SYSTEM ? SYSTEM : ids.get(provider));
  const present = (candidate: Candidate): number => Number(candidate.required || ids.has(candidate));

  function need(of: Candidate, name: string): Need {
    const { range, optional } = of.peers[name]!;
    const providers: AvailableProvider[] = (candidates.get(name) ?? [])
      .filter((candidate) => candidate !== of && satisfies(candidate.version, range))
      .sort((a, b) => present(b) - present(a));
    const system = own(systemPackages, name);
    if (system !== undefined && satisfies(system, range)) providers.unshift(SYSTEM);

    const wire = ids.has(of) ? own(previous.plan.bundles.get(ids.get(of)!)!.wires, name) : undefined;
    const last = wire === undefined ? undefined : providers.find((provider) => idOf(provider) === wire);
    return { of, name, range, optional, last, providers: last ? [...new Set([last, ...providers])] : providers };
  }

  const needsOf = (of: Candidate): Need[] =>
    Object.keys(of.peers)
      .sort()
      .map((name) => need(of, name));
  return new Map(all.map((candidate) => [candidate, needsOf(candidate)]));
}

/** The candidates that no search can wire, each with a need that is not met. A root cause comes before its effects. */
export function findUnmet(needs: Needs): Map<Candidate, Need> {
  const mandatory = [...needs.values()].flat().filter(({ optional }) => !optional);
  const unmet = new Map<Candidate, Need>();
  for (const need of mandatory) if (need.providers.length === 0 && !unmet.has(need.of)) unmet.set(need.of, need);
  if (unmet.size === 0) return unmet;

  const users = new Map<AvailableProvider, Need[]>();
  for (const need of mandatory) for (const provider of need.providers) append(users, provider, need);
  for (const candidate of unmet.keys()) {
    for (const need of users.get(candidate) ?? []) {
      const hopeless = need.providers.every((provider) => provider !== SYSTEM && unmet.has(provider));
      if (hopeless && !unmet.has(need.of)) unmet.set(need.of, need);
    }
  }
  return unmet;
}

/** Follows the chain through OnDemand bundles, which have no problem of their own to tell. */
export function explainUnmet(candidate: Candidate, unmet: Map<Candidate, Need>): Problem {
  const path = [candidate];
  for (;;) {
    const { name, range, providers } = unmet.get(path.at(-1)!)!;
    const [next] = providers as Candidate[];
    if (next && !next.required) path.push(next);
    else {
      const via = path.map((link): Name => `package ${link.name}`);
      const parties = path.toReversed().flatMap(listersOf);
      return missingProblem(path.map(describeCandidate), { kind: 'package', name, range }, parties, via);
    }
  }
}
