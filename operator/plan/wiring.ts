import { SYSTEM } from '../../runtime/protocol/index.ts';
import { type Candidate, describeCandidate, listersOf, sameOwner } from './candidates.ts';
import { own } from './collections.ts';
import { FAULTS } from './faults.ts';
import type { Name } from './names.ts';
import { explainUnmet, findUnmet, listNeeds, type Need, type Needs, type AvailableProvider } from './needs.ts';
import { type SolverResult, chain, type PlanningContext, type Problem, SEARCH_STEPS, tooComplex } from './problem.ts';
import { type Impasse, type Puzzle, search, type Wires } from './search.ts';
import type { Wire } from './wire-graph.ts';

/** The installed candidates, each with a provider for every peer that is wired. */
export type Wiring = Map<Candidate, [peer: string, provider: AvailableProvider][]>;

export function wire(candidates: Map<string, Candidate[]>, context: PlanningContext): SolverResult<Wiring> {
  const needs = listNeeds(candidates, context);
  const unmet = findUnmet(needs);
  const explain = (failed: Candidate[]): SolverResult<Wiring> => ({
    problems: failed.map((candidate) => explainUnmet(candidate, unmet)),
  });
  const blocked = [...unmet.keys()].filter(({ required }) => required);
  if (blocked.length > 0) return explain(blocked);

  const isUnmet = (provider?: AvailableProvider): provider is Candidate =>
    typeof provider === 'object' && unmet.has(provider);
  const viable = (need: Need): Need => ({ ...need, providers: need.providers.filter((other) => !isUnmet(other)) });
  const wires = bestWires(
    puzzleOf(unmet.size === 0 ? needs : new Map([...needs].map(([of, list]) => [of, list.map(viable)])), context),
    ({ last }) => !isUnmet(last),
    context,
  );
  if (!(wires instanceof Map)) return { problems: [explainImpasse(wires, context)] };

  const providers = new Set(wires.values());
  const installed = [...needs.keys()].filter((candidate) => candidate.required || providers.has(candidate));
  // A running OnDemand bundle that loses what it needs is broken like any other, even if its users could do without.
  const abandoned = installed.flatMap((user) => needs.get(user)!.map(({ last }) => last)).filter(isUnmet);
  const broken = [...new Set(abandoned)].filter((candidate) => isRunning(candidate, context));
  if (broken.length > 0) return explain(broken);

  const wiring: Wiring = new Map(installed.map((candidate) => [candidate, []]));
  for (const [{ of, name }, provider] of wires) wiring.get(of)!.push([name, provider]);
  return { value: wiring };
}

/** Whether a resource that lists it has that package in the previous plan. */
function isRunning(candidate: Candidate, { previous }: PlanningContext): boolean {
  return [...previous.plan.bundles]
    .flatMap(([id, { name }]) => (name === candidate.name ? previous.owners.get(id)! : []))
    .some((owner) => listersOf(candidate).some((other) => sameOwner(owner, other)));
}

/** Keeps every wire where it was if it can, and else moves no wire that could stay with the others that do. */
function bestWires(puzzle: Puzzle, canStay: (need: Need) => boolean, context: PlanningContext): Wires | Impasse {
  const unmoved = search(puzzle, canStay, context);
  if (unmoved instanceof Map) return unmoved;
  const pinnable = [...puzzle.needs.values()].flat().filter((need) => need.last && canStay(need));
  const free = pinnable.length > 0 ? search(puzzle, () => false, context) : unmoved;
  if (!(free instanceof Map)) return free;

  let best = free;
  const limit = context.effort.steps + SEARCH_STEPS;
  const stays = (need: Need): boolean => best.get(need) === need.last;
  for (const moved of pinnable) {
    if (stays(moved) || context.effort.steps > limit) continue;
    const better = search(puzzle, (need) => need === moved || stays(need), context);
    if (better instanceof Map) best = better;
  }
  return best;
}

function puzzleOf(needs: Needs, { systemPackages }: PlanningContext): Puzzle {
  const named = new Set<string>();
  const contested = new Set<string>();
  for (const { name } of needs.keys()) {
    if (named.has(name) || own(systemPackages, name) !== undefined) contested.add(name);
    named.add(name);
  }
  const agenda = providersFirst(needs).flatMap((candidate) => (candidate.required ? needs.get(candidate)! : []));
  return { needs, agenda, contested };
}

/** Depth first, with a stack of its own, since a chain may be longer than the call stack is deep. */
function providersFirst(needs: Needs): Candidate[] {
  const entered = new Set<Candidate>();
  const ordered = new Set<Candidate>();
  const stack = [...needs.keys()].reverse();
  while (stack.length > 0) {
    const candidate = stack.at(-1)!;
    if (entered.has(candidate)) {
      ordered.add(stack.pop()!);
      continue;
    }
    entered.add(candidate);
    for (const { providers } of needs.get(candidate)!) {
      for (const provider of providers) if (provider !== SYSTEM && !entered.has(provider)) stack.push(provider);
    }
  }
  return [...ordered];
}

function explainImpasse({ clash, involved }: Impasse, { systemPackages }: PlanningContext): Problem {
  const wires = clash?.paths.flat() ?? [];
  const bundles = [...new Set([...(clash ? [clash.at] : []), ...wires.map(({ need }) => need.of), ...involved])];
  const parties = bundles.flatMap(listersOf);
  const names = [...bundles, ...wires.map(({ need }) => need)].map(({ name }): Name => `package ${name}`);
  if (!clash) return tooComplex(parties, names);

  const start = describeCandidate(clash.at);
  const link = ({ need, to }: Wire): string =>
    to === SYSTEM ? `${need.name} ${own(systemPackages, need.name)} (system)` : describeCandidate(to);
  if (clash.type === 'cycle') {
    const message = `Peer dependencies form a cycle: ${chain([start, ...wires.map(link)], ' -> ')}`;
    return { kind: FAULTS.DependencyCycle, message, parties, names };
  }
  const ways = clash.paths.map((path) =>
    path.length === 0 ? 'itself' : chain([clash.at.name, ...path.map(link)], ' -> '),
  );
  const message = `${start} would see two copies of ${clash.name}: ${ways.join(', and ')}`;
  return { kind: FAULTS.UsesConflict, message, parties, names };
}
