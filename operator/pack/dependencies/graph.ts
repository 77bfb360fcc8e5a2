import type { Files } from '../package/types.ts';
import type { Workspace } from '../package/workspace.ts';
import { pathFrom, type Project } from '../project/project.ts';
import { type Choice, Choices, type Dependent, lineOf } from './choices.ts';
import { findLock } from './lockfiles/index.ts';
import { asNpmOverrides } from './overrides.ts';
import {
  checkSpec,
  type DependencyFields,
  isRegistrySpec,
  needsOf,
  type Package,
  type PackageNeed,
  type Supplier,
} from './package.ts';

/** Where the packages of a graph come from. */
export interface Origins {
  supplier: Supplier;
  readSibling(directory: string): Promise<Files>;
}

interface Node extends Dependent {
  parent?: Node;
  supply: Package;
}

/** The graph of a bundle's dependencies as its project defines it, whoever supplies the packages. */
export class ProjectGraph {
  /** The bundle and all of its siblings, by folder. */
  readonly #locals = new Map<string, Dependent>();
  /** What they need that no lockfile settles. */
  readonly #open: PackageNeed[] = [];
  readonly #siblingNames = new Set<string>();
  readonly #project: Project;
  readonly #choices: Choices;

  private constructor(project: Project, choices: Choices) {
    this.#project = project;
    this.#choices = choices;
  }

  /** Finds the siblings, and refuses what they or the bundle take from nowhere. `wired` are the bundle's peers. */
  static async open(project: Project, json: DependencyFields, wired: string[]): Promise<ProjectGraph> {
    const choices = new Choices(project, await findLock(project, project.directory));
    const graph = new ProjectGraph(project, choices);
    graph.#locals.set(project.directory, await choices.local(project.directory, json));
    for (const local of graph.#locals.values()) {
      const isMet = (need: PackageNeed): boolean =>
        need.peer && (wired.includes(need.name) || providerOf(need, local) !== undefined);
      for (const need of needsOf(local.json)) if (!isMet(need)) await graph.#survey(need, local);
    }
    return graph;
  }

  /** The folders of the siblings. */
  get siblings(): string[] {
    return [...this.#locals.keys()].slice(1);
  }

  /** A package.json with all that npm's resolver has to choose. Of two ranges for one name, it has the first. */
  get unresolved(): DependencyFields & { overrides: unknown } {
    const first = this.#open.filter((need) => this.#open.find(({ name }) => name === need.name) === need);
    const specs = (optional: boolean): Record<string, string> =>
      Object.fromEntries(first.filter((it) => it.optional === optional).map((it) => [it.name, it.spec]));
    const overrides = asNpmOverrides(
      this.#choices.overrides.filter(({ spec }) => isRegistrySpec(spec) && spec !== '-'),
    );
    const { name } = this.#locals.get(this.#project.directory)!.json;
    return { name, dependencies: specs(false), optionalDependencies: specs(true), overrides };
  }

  /**
   * Is the same only when a registry would give the same packages. What no lockfile settles holds for one `session`.
   * Undefined if an override may bring in a sibling that has not been seen yet.
   */
  identity(session: string): string | undefined {
    const { overrides } = this.#choices;
    if (overrides.some(({ spec }) => !isRegistrySpec(spec) && !spec.startsWith('patch:'))) return undefined;
    const locks = [...this.#locals.values()].map(({ lock, key }) => [lock?.hash, key]);
    // Only the whole graph shows whether the lockfile has kept up with an override.
    const isSettled = this.#open.length === 0 && overrides.length === 0;
    return JSON.stringify([locks, overrides, this.#open, isSettled || session]);
  }

  /** The workspace whose members no registry is asked for. A lockfile may vouch for a release of the same name. */
  async guardedWorkspace(): Promise<Workspace | undefined> {
    const { directory } = this.#project;
    const workspace = this.#project.workspaceOf(directory);
    if (!workspace) return undefined;
    const { lock } = this.#locals.get(directory)!;
    const released = [...(await this.#project.membersAround(directory))].filter(([name]) => lock?.names.has(name));
    const exceptions = released.map(([, folder]) => `!${pathFrom(workspace.root, folder)}`);
    return { ...workspace, patterns: [...workspace.patterns, ...exceptions] };
  }

  /** The bundle, with all that is beneath it. */
  from(origins: Origins): Package {
    const { directory } = this.#project;
    const bundle = this.#locals.get(directory)!;
    return this.#packageOf({ ...bundle, parent: undefined, supply: origins.supplier(directory, bundle.json) }, origins);
  }

  async #survey(asked: PackageNeed, local: Dependent): Promise<void> {
    const choice = await this.#choices.choose(asked, local);
    if (!choice) return;
    if ('sibling' in choice) return this.#add(asked.name, choice.sibling, local);
    const { need } = choice;
    checkSpec(local.json.name ?? 'The bundle', need);
    if (need.locked) return;
    if (!need.optional) this.#choices.unlisted(local, need);
    this.#open.push(need);
  }

  async #add(name: string, directory: string, parent?: Dependent): Promise<void> {
    this.#siblingNames.add(name);
    if (this.#locals.has(directory)) return;
    const sibling = await this.#choices.local(directory, this.#project.packageJson(directory));
    this.#locals.set(directory, { ...sibling, parent });
  }

  #packageOf(node: Node, origins: Origins): Package {
    const find = async (need: PackageNeed): Promise<Package | undefined> => {
      const found = await this.#find(need, node, origins.supplier);
      return found && this.#packageOf(found, origins);
    };
    const { directory, json } = node;
    return directory === undefined
      ? { ...node.supply, find }
      : { json, sibling: directory, files: () => origins.readSibling(directory), find };
  }

  async #find(need: PackageNeed, node: Node, supplier: Supplier): Promise<Node | undefined> {
    const provider = providerOf(need, node);
    const provided = (): Promise<Node | undefined> | Node =>
      provider!.need ? this.#find(provider!.need, provider!.by, supplier) : provider!.by;
    // A sibling's own copy of its peer is only for working on it, and a supplier knows of no sibling.
    if (provider && (node.directory || this.#siblingNames.has(need.name))) return provided();
    const choice = await this.#choices.choose(need, node);
    if (!choice) return undefined;
    if ('sibling' in choice) {
      // An override may put a sibling in the place of any package, so the survey has not seen them all.
      await this.#add(need.name, choice.sibling, node);
      const sibling = this.#locals.get(choice.sibling)!;
      return {
        ...sibling,
        parent: node,
        supply: supplier(choice.sibling, sibling.json, { dependent: node.supply, name: need.name }),
      };
    }
    if (!need.peer || !isLocked(node)) return this.#supplied(choice, node);
    // Yarn's lockfile has no peers, and only npm is sure to install one that nothing provides.
    const { manager } = node.lock!;
    if (provider && (manager === 'yarn' || !choice.need.locked)) return provided();
    if (manager !== 'npm' && !choice.need.locked) return undefined;
    return this.#supplied(choice, node);
  }

  async #supplied(
    { need, key, isOverridden }: Exclude<Choice, { sibling: string }>,
    node: Node,
  ): Promise<Node | undefined> {
    if (isOverridden) checkSpec('An override', need);
    const supply = await node.supply.find(need);
    if (!supply) return undefined;
    const isBundled = node.json.bundleDependencies ?? node.json.bundledDependencies;
    if (isLocked(node) && !need.locked && !need.peer && !isBundled) this.#choices.unlisted(node, need);
    return { json: supply.json, parent: node, lock: node.lock, key, supply };
  }
}

function isLocked({ directory, key }: Dependent): boolean {
  return directory === undefined && key !== undefined;
}

/** The nearest package above a dependent that is its peer, or that needs the same package. */
function providerOf<Above extends Dependent & { parent?: Above }>(
  { name, peer }: PackageNeed,
  dependent: Above,
): { by: Above; need?: PackageNeed } | undefined {
  if (!peer) return undefined;
  for (const by of lineOf(dependent.parent)) {
    const need = needsOf(by.json).find((it) => it.name === name);
    if (need || (by.json.name === name && by.parent)) return { by, need };
  }
  return undefined;
}
