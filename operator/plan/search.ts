import { SYSTEM } from '../../runtime/protocol/index.ts';
import type { Candidate } from './candidates.ts';
import type { Need, Needs, AvailableProvider } from './needs.ts';
import { type PlanningContext, SEARCH_STEPS } from './problem.ts';
import { type Clash, WireGraph } from './wire-graph.ts';

export interface Puzzle {
  needs: Needs;
  /** The needs of the required candidates, in the order in which they get their pick. */
  agenda: Need[];
  contested: ReadonlySet<string>;
}

export type Wires = Map<Need, AvailableProvider>;

export interface Impasse {
  /** The first of the clashes that rule out every wiring. Absent if the search gave up. */
  clash?: Clash;
  involved: Set<Candidate>;
}

/** The needs still to be met. `because` is the need whose wire brought an OnDemand bundle in. */
interface Agenda {
  need: Need;
  because?: Need;
  rest?: Agenda;
}

interface Choice {
  agenda: Agenda;
  /** Undefined leaves an optional peer unwired. */
  options: (AvailableProvider | undefined)[];
  tried: number;
  mark: number;
  /** The earlier choices that had a part in ruling out the options tried. */
  culprits: Set<Need>;
  clash?: Clash;
}

function prepend(needs: Need[], rest?: Agenda, because?: Need): Agenda | undefined {
  return needs.reduceRight<Agenda | undefined>((next, need) => ({ need, because, rest: next }), rest);
}

/**
 * Finds the first wiring in the order of preference in which each `pinned` need keeps its last provider. At a dead end
 * it jumps back to the latest choice that had a part in it, so bundles that have nothing to do with it cost nothing.
 */
export function search(puzzle: Puzzle, pinned: (need: Need) => boolean, { effort }: PlanningContext): Wires | Impasse {
  const graph = new WireGraph(puzzle.contested);
  const choices: Choice[] = [];
  const involved = new Set<Candidate>();
  const limit = effort.steps + SEARCH_STEPS;

  function open(agenda: Agenda): void {
    const { need, because } = agenda;
    const free = need.optional ? [...need.providers, undefined] : need.providers;
    const options = need.last && pinned(need) ? [need.last] : free;
    choices.push({ agenda, options, tried: 0, mark: graph.mark, culprits: new Set(because && [because]) });
  }

  function ruleOut(choice: Choice, culprits: Iterable<Need>, clash: Clash | undefined): void {
    for (const need of culprits) choice.culprits.add(need);
    involved.add(choice.agenda.need.of);
    choice.clash ??= clash;
  }

  const first = prepend(puzzle.agenda);
  if (!first) return new Map();
  open(first);
  while (++effort.steps <= limit) {
    const choice = choices.at(-1)!;
    const { need, rest } = choice.agenda;
    graph.undoTo(choice.mark);
    if (choice.tried === choice.options.length) {
      choices.pop();
      while (choices.length > 0 && !choice.culprits.has(choices.at(-1)!.agenda.need)) choices.pop();
      if (choices.length === 0) return { clash: choice.clash, involved };
      ruleOut(choices.at(-1)!, choice.culprits, choice.clash);
      continue;
    }
    const to = choice.options[choice.tried++];
    const joins = to !== undefined && to !== SYSTEM && !to.required && !graph.isWiredTo(to);
    const clash = to && graph.add({ need, to });
    if (clash) {
      ruleOut(choice, needsIn(clash), clash);
      continue;
    }
    const next = joins ? prepend(puzzle.needs.get(to)!, rest, need) : rest;
    if (!next) return wiresOf(choices);
    open(next);
  }
  return { involved };
}

function needsIn({ paths }: Clash): Need[] {
  return paths.flat().map(({ need }) => need);
}

function wiresOf(choices: Choice[]): Wires {
  const wires: Wires = new Map();
  for (const { agenda, options, tried } of choices) {
    const provider = options[tried - 1];
    if (provider) wires.set(agenda.need, provider);
  }
  return wires;
}
