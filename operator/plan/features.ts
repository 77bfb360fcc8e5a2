import type { ResourceKey } from '../../crds/index.ts';
import { compareText, groupBy } from './collections.ts';
import { FAULTS } from './faults.ts';
import type { Name } from './names.ts';
import {
  type SolverResult,
  chain,
  type PlanningContext,
  missingProblem,
  type Problem,
  SEARCH_STEPS,
  tooComplex,
} from './problem.ts';
import { sameInput } from './resolution.ts';
import type { FeatureInput, Input, Inputs, Owner } from './types.ts';
import { highestFirst, satisfies } from './versions.ts';

export interface Feature extends FeatureInput {
  key: ResourceKey;
  /** It is installed, and this is its update. If that lacks something it waits: no other version takes its place. */
  upgrading: boolean;
}

interface Requirement {
  by: Feature;
  name: string;
  range: string;
  /** The requirement that brought `by` in, if that is OnDemand. */
  parent?: Requirement;
}

/** A failure, and the names of the Features for which another version might avoid it. */
interface DeadEnd {
  problems: Problem[];
  depends: Set<string>;
}

/** How many sets of Feature versions are tried when their bundles do not resolve. */
const MOST_SELECTIONS = 64;

const label = ({ name, version, key }: Feature): string => `${name} ${version} (${key})`;
const party = ({ key }: Feature): Owner => ({ resource: key });
const nameOf = ({ name }: { name: string }): Name => `feature ${name}`;

/**
 * Chooses the Features to install, one version for each name, such that `complete` succeeds with them. It is given
 * them with every Feature after those that it requires.
 */
export function selectFeatures<T>(
  inputs: Inputs,
  context: PlanningContext,
  complete: (installed: Feature[]) => SolverResult<T>,
): SolverResult<T> {
  const { previous } = context;
  const wasInstalled = ({ key }: Feature): number => Number(previous.features.has(key));
  const isUpgrade = (key: ResourceKey, input: Input): boolean =>
    previous.features.has(key) && !sameInput(previous.inputs.get(key), input);
  const features = [...inputs]
    .flatMap(([key, input]) =>
      input.kind === 'Feature' ? [{ ...input.feature, key, upgrading: isUpgrade(key, input) }] : [],
    )
    .sort(
      (a, b) => wasInstalled(b) - wasInstalled(a) || highestFirst(a.version, b.version) || compareText(a.key, b.key),
    );
  if (features.length === 0) return complete([]);
  const roots = features.filter(({ install }) => install === 'Always');
  const rivals = [...groupBy(roots, ({ name }) => name).values()].filter(({ length }) => length > 1);
  if (rivals.length > 0) return { problems: rivals.map(twoInstalled) };
  return new FeatureSearch(features, context, complete).run(roots.sort((a, b) => compareText(a.key, b.key)));
}

function twoInstalled(rivals: Feature[]): Problem {
  const message = `${rivals.map(label).join(' and ')} have the same name, and cannot be installed together`;
  return { kind: FAULTS.FeatureConflict, message, parties: rivals.map(party).reverse(), names: [] };
}

function requirementsOf(by: Feature, parent?: Requirement): Requirement[] {
  return by.requires.map(({ name, version }) => ({ by, name, range: version, parent }));
}

/** The Features that lead to a requirement, nearest first. */
function askers({ by, parent }: Requirement): Feature[] {
  return parent ? [by, ...askers(parent)] : [by];
}

function unmet(requirement: Requirement): Problem {
  const { name, range } = requirement;
  const path = askers(requirement);
  return missingProblem(path.map(label).reverse(), { kind: 'feature', name, range }, path.map(party), path.map(nameOf));
}

function disagreement(first: Requirement, second: Requirement): Problem {
  const describe = (requirement: Requirement): string =>
    [...askers(requirement).map(label).reverse(), `${requirement.name} ${requirement.range}`].join(' -> ');
  const message = `No one version of Feature ${first.name} fits both ${describe(first)} and ${describe(second)}`;
  const parties = [...askers(second), ...askers(first)].map(party);
  return { kind: FAULTS.FeatureConflict, message, parties, names: [nameOf(first)] };
}

class FeatureSearch<T> {
  readonly #onOffer: Map<string, Feature[]>;
  readonly #context: PlanningContext;
  readonly #complete: (installed: Feature[]) => SolverResult<T>;
  readonly #chosen = new Map<string, { feature: Feature; reason?: Requirement }>();
  #steps = 0;
  #selections = 0;

  constructor(features: Feature[], context: PlanningContext, complete: (installed: Feature[]) => SolverResult<T>) {
    this.#onOffer = groupBy(features, ({ name }) => name);
    this.#context = context;
    this.#complete = complete;
  }

  run(roots: Feature[]): SolverResult<T> {
    for (const feature of roots) this.#chosen.set(feature.name, { feature });
    const agenda = roots.flatMap((feature) => requirementsOf(feature));
    const hopeless = agenda.filter((requirement) => this.#matches(requirement).length === 0);
    const result = hopeless.length > 0 ? { problems: hopeless.map(unmet) } : this.#meet(agenda);
    this.#context.effort.steps += this.#steps;
    return result;
  }

  #matches({ name, range }: Requirement): Feature[] {
    const chosen = this.#chosen.get(name);
    const versions = chosen && !chosen.reason ? [chosen.feature] : (this.#onOffer.get(name) ?? []);
    return versions.filter(({ version }) => satisfies(version, range));
  }

  #meet(agenda: Requirement[]): { value: T } | DeadEnd {
    for (const [index, requirement] of agenda.entries()) {
      const chosen = this.#chosen.get(requirement.name);
      if (++this.#steps > SEARCH_STEPS) {
        return { problems: [tooComplex(askers(requirement).map(party), [nameOf(requirement)])], depends: new Set() };
      }
      if (chosen && satisfies(chosen.feature.version, requirement.range)) continue;
      const depends = new Set(askers(requirement).map(({ name }) => name));
      if (this.#matches(requirement).length === 0) {
        return { problems: [unmet(requirement)], depends: requirement.by.upgrading ? new Set() : depends };
      }
      if (!chosen?.reason) return this.#choose(requirement, agenda.slice(index + 1), depends);
      return { problems: [disagreement(chosen.reason, requirement)], depends: depends.add(requirement.name) };
    }
    return this.#finish();
  }

  #choose(reason: Requirement, rest: Requirement[], depends: Set<string>): { value: T } | DeadEnd {
    const failures: Problem[][] = [];
    for (const feature of this.#matches(reason)) {
      this.#chosen.set(reason.name, { feature, reason });
      const result = this.#meet([...rest, ...requirementsOf(feature, reason)]);
      this.#chosen.delete(reason.name);
      if ('value' in result || !result.depends.delete(reason.name)) return result;
      for (const name of result.depends) depends.add(name);
      failures.push(result.problems);
    }
    // A disagreement over one version says little if another version got further.
    const telling = failures.find(([first]) => first?.kind !== FAULTS.FeatureConflict);
    return { problems: telling ?? failures[0]!, depends };
  }

  #finish(): { value: T } | DeadEnd {
    const ordered = inOrder(new Map([...this.#chosen].map(([name, { feature }]) => [name, feature])));
    if ('cycle' in ordered) {
      const { cycle } = ordered;
      const message = `Features require each other in a cycle: ${chain([...cycle, cycle[0]!].map(label), ' -> ')}`;
      const problem = { kind: FAULTS.DependencyCycle, message, parties: cycle.map(party), names: cycle.map(nameOf) };
      return { problems: [problem], depends: new Set(cycle.map(({ name }) => name)) };
    }
    const result = this.#complete(ordered);
    if (!result.problems) return result;
    // Trouble among bundles never swaps a running Feature for another version: the change that caused it is refused.
    const open = ++this.#selections < MOST_SELECTIONS ? ordered : [];
    const newcomers = open.filter(({ key }) => !this.#context.previous.features.has(key));
    return { problems: result.problems, depends: new Set(newcomers.map(({ name }) => name)) };
  }
}

/** By the length of the longest chain of requirements below each, then by name. */
function inOrder(installed: Map<string, Feature>): Feature[] | { cycle: Feature[] } {
  const heights = new Map<Feature, number>();
  const path: Feature[] = [];
  function findCycle(feature: Feature): Feature[] | undefined {
    if (heights.has(feature)) return undefined;
    if (path.includes(feature)) return path.slice(path.indexOf(feature));
    path.push(feature);
    const required = feature.requires.map(({ name }) => installed.get(name)!);
    for (const other of required) {
      const cycle = findCycle(other);
      if (cycle) return cycle;
    }
    heights.set(path.pop()!, 1 + Math.max(0, ...required.map((other) => heights.get(other)!)));
    return undefined;
  }
  const features = [...installed.values()].sort((a, b) => compareText(a.name, b.name));
  for (const feature of features) {
    const cycle = findCycle(feature);
    if (cycle) return { cycle };
  }
  return features.sort((a, b) => heights.get(a)! - heights.get(b)!);
}
