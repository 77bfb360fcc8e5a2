import { dirname } from 'node:path';
import { unescape } from 'node:querystring';
import { FAULTS } from '../package/faults.ts';
import { pathFrom, type Project } from '../project/project.ts';
import { fromCatalog, linkedFolder } from '../project/specs.ts';
import { findLock, type Lock } from './lockfiles/index.ts';
import type { Locked } from './lockfiles/types.ts';
import { findOverride, type Override, readOverrides } from './overrides.ts';
import { type DependencyFields, isRegistrySpec, meetsNeed, type PackageNeed, wantedBy } from './package.ts';

/** A package that has needs, at one place in the graph. */
export interface Dependent {
  json: DependencyFields;
  parent?: Dependent;
  /** Set for the bundle and its siblings. */
  directory?: string;
  lock?: Lock;
  /** What the lockfile calls it. Undefined if it is not locked. */
  key?: string;
}

/** How a need is met: by a sibling's folder, or by a package from elsewhere. */
export type Choice = { sibling: string } | { need: PackageNeed; key?: string; isOverridden: boolean };

/** pnpm's override that takes a dependency away. */
const REMOVED = '-';
const MOST_NAMED = 5;

/** Applies what a project says about its dependencies: catalogs, overrides, links, members and lockfiles. */
export class Choices {
  readonly overrides: readonly Override[];
  readonly #project: Project;
  readonly #lock: Lock | undefined;
  readonly #root: string;
  readonly #unlisted = new Map<string, Set<string>>();

  constructor(project: Project, lock: Lock | undefined) {
    this.#project = project;
    this.#lock = lock;
    this.#root = project.rootOf(project.directory);
    this.overrides = readOverrides(project, this.#root, lock?.manager);
  }

  /** The bundle or a sibling as a dependent. A sibling with no lockfile of its own has the bundle's. */
  async local(directory: string, json: DependencyFields): Promise<Dependent> {
    const isCovered = this.#lock && [directory, this.#project.rootOf(directory)].includes(dirname(this.#lock.path));
    const lock = isCovered ? this.#lock : ((await findLock(this.#project, directory)) ?? this.#lock);
    return { json, directory, lock, key: lock?.keyOf(pathFrom(dirname(lock.path), directory)) };
  }

  /** Undefined for a need that an override takes away. */
  async choose(asked: PackageNeed, dependent: Dependent): Promise<Choice | undefined> {
    const { name } = asked;
    const { directory } = dependent;
    const written = directory ? fromCatalog(this.#project, directory, name, asked.spec) : String(asked.spec);
    const override = this.#overrideFor({ name, spec: written }, dependent);
    if (override?.spec === REMOVED) return undefined;
    const { spec, patched } = unpatched(name, override?.spec ?? written);
    // What a registry's package says of folders is not followed, as it means nothing here.
    const home = override ? this.#root : directory;
    const linked = home && (await linkedFolder(this.#project, home, name, spec));
    if (linked) return { sibling: linked };
    const need = { ...asked, spec, patched };
    const locked = this.#locked(need, written, dependent, override);
    const member = !locked && directory && (await this.#member(need, directory));
    if (member) return { sibling: member };
    return { ...pinned(need, locked), isOverridden: override !== undefined };
  }

  /** Warns that a dependent's lockfile has no release for one of its needs. */
  unlisted({ lock }: Dependent, { name, spec }: PackageNeed): void {
    if (!lock) return;
    const needs = (this.#unlisted.get(lock.path) ?? new Set<string>()).add(`${name}@${spec}`);
    this.#unlisted.set(lock.path, needs);
    const more = needs.size > MOST_NAMED ? ` and ${needs.size - MOST_NAMED} more` : '';
    const location = this.#project.shown(lock.path);
    const named = [...needs].sort().slice(0, MOST_NAMED).join(', ');
    const message = `${location} is out of date: it locks no version for ${named}${more}`;
    const remedy = `Run \`${lock.manager} install\`, and keep the lockfile that it writes. Until then, a pack may take any version in the range.`;
    this.#project.warn(lock.path, { ...FAULTS.LockfileOutdated, message, remedy, location });
  }

  #overrideFor(need: { name: string; spec: string }, dependent: Dependent): Override | undefined {
    if (this.overrides.length === 0 || (dependent.lock?.sparesRoot && dependent.directory === this.#root))
      return undefined;
    return findOverride(
      this.overrides,
      need,
      [...lineOf(dependent)].map(({ json }) => json),
    );
  }

  #locked(
    need: PackageNeed,
    written: string,
    dependent: Dependent,
    override: Override | undefined,
  ): Locked | undefined {
    if (!isRegistrySpec(need.spec)) return undefined;
    const locked = dependent.lock?.find({ name: need.name, written, spec: need.spec }, dependent.key);
    if (!locked) return undefined;
    // A locked package's own needs cannot have changed since, and a hook may have put them out of their range.
    if (dependent.key !== undefined && !dependent.directory && !override) return locked;
    const meets = (spec: string): boolean =>
      meetsNeed({ name: wantedBy({ ...need, spec }).name, ...locked }, { ...need, spec });
    // The package managers differ in which of several overrides they take.
    const others = override ? this.overrides.filter(({ target }) => target.name === need.name) : [];
    return meets(need.spec) || others.some(({ spec }) => meets(spec)) ? locked : undefined;
  }

  /** npm and Yarn take a member for an ordinary range that its version is in. */
  async #member(need: PackageNeed, directory: string): Promise<string | undefined> {
    const { name } = wantedBy(need);
    const folder = isRegistrySpec(need.spec) && (await this.#project.membersAround(directory)).get(name);
    if (!folder || !meetsNeed({ ...this.#project.packageJson(folder), name }, need)) return undefined;
    return this.#project.real(folder);
  }
}

/** A dependent, and then those above it. */
export function* lineOf<Node extends { parent?: Node }>(dependent: Node | undefined): Generator<Node> {
  for (let current = dependent; current; current = current.parent) yield current;
}

function pinned(need: PackageNeed, locked: Locked | undefined): { need: PackageNeed; key?: string } {
  if (!locked) return { need };
  const { name = wantedBy(need).name, version, integrity, key } = locked;
  const patched = need.patched || locked.patched;
  return { need: { ...need, spec: `npm:${name}@${version}`, locked: { integrity }, patched }, key };
}

/** Yarn writes `npm:RANGE` for a range, and `patch:NAME@RANGE#FILE` for a package that it patches. */
function unpatched(name: string, written: string): { spec: string; patched: boolean } {
  const [, inner, range] = /^patch:(@?[^@]+)@([^#]+)#/.exec(written) ?? [];
  const spec = (range === undefined ? written : unescape(range)).replace(/^npm:(?=[\d^~<>=*][^@a-z]*(-[^@]*)?$)/, '');
  return { spec: inner && inner !== name ? `npm:${inner}@${spec}` : spec, patched: range !== undefined };
}
