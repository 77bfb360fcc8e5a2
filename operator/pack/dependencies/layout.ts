import { posix } from 'node:path';
import { GraftError, type Peer } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../../../runtime/protocol/packaging/faults.ts';
import { Allowance } from '../../../runtime/protocol/packaging/limits.ts';
import { ancestors } from '../../../runtime/protocol/packaging/resolver.ts';
import type { Files, Platform } from '../package/types.ts';
import { isForeignAddon, namesPlatform, needsCompiling, notPrebuilt, suitsPlatform } from './addons.ts';
import { isNative, isPlatformBound, needsOf, NEXT_COMPILERS, type PackageNeed, type Package } from './package.ts';

export interface Embedded {
  files: Files;
  /** The folders of the packages that came with a native addon. */
  native: string[];
}

export interface Surroundings {
  peers: ReadonlyMap<string, Peer>;
  /** The `node_modules` that came with the package. */
  brought: Files;
  /** Set for a process of its own, which gets the prebuilt addons for these. A shared bundle gets none. */
  platforms?: readonly Platform[];
}

/**
 * Lays a graph of packages out in `node_modules` as npm does: each at the top, unless another version or a wire has its
 * name there. The result depends on the graph alone, not on where it was installed or by which package manager.
 */
export async function layOut(root: Package, surroundings: Surroundings): Promise<Embedded> {
  const { peers, brought, platforms } = surroundings;
  const embedded: Embedded = { files: new Map(brought), native: [] };
  const isTaken = (name: string): boolean => peers.has(name) || brought.has(`node_modules/${name}/package.json`);
  const allowance = new Allowance();
  // Breadth first, as this grows: a package's own needs are placed before those of the packages beneath it.
  const placed = new Map([['.', root]]);
  for (const [folder, dependent] of placed) {
    const edges = await dependenciesOf(dependent, dependent === root, surroundings);
    const loaded = await Promise.all(edges.map(async (edge) => ({ ...edge, files: await edge.dependency.files() })));
    for (const { need, dependency, files } of loaded) {
      const native = platforms ? needsCompiling(dependency.json, files, platforms) : isNative(dependency.json, files);
      if (native && (need.optional || peers.has(need.name))) continue;
      if (native) refuseAddon(need.name, dependent === root, platforms);
      const home = homeFor(need.name, dependency, folder, placed, isTaken(need.name));
      if (home === undefined) continue;
      placed.set(home, dependency);
      if (native) embedded.native.push(home);
      for (const [path, content] of [...files].filter(([name]) => isLoadable(name, platforms))) {
        allowance.spend(content.length);
        embedded.files.set(`${home}/${path}`, content);
      }
    }
  }
  return embedded;
}

/** The packages that meet a package's needs, but for those that are wired or that no pod can use. */
export async function dependenciesOf(
  dependent: Package,
  isRoot: boolean,
  { peers, platforms }: Surroundings,
): Promise<{ need: PackageNeed; dependency: Package }[]> {
  const needs = needsOf(dependent.json).filter((need) => !isWired(need, isRoot, peers));
  const found = await Promise.all(needs.map((need) => find(dependent, need, platforms)));
  return needs.flatMap((need, index) => (found[index] ? { need, dependency: found[index] } : []));
}

/** Deep in a shared bundle an addon is let through, since many are loaded only on demand. */
function refuseAddon(name: string, isDirect: boolean, platforms: Surroundings['platforms']): void {
  if (platforms) throw notPrebuilt(`The dependency ${name}`, platforms);
  if (isDirect) throw new GraftError(FAULTS.NativeAddon, `The dependency ${name} is a native addon`);
}

function isLoadable(path: string, platforms: Surroundings['platforms']): boolean {
  return platforms ? !isForeignAddon(path, platforms) : !path.endsWith('.node');
}

function isWired(need: PackageNeed, ofRoot: boolean, peers: ReadonlyMap<string, Peer>): boolean {
  return peers.has(need.name) && (ofRoot || need.peer);
}

async function find(
  dependent: Package,
  need: PackageNeed,
  platforms: readonly Platform[] = [],
): Promise<Package | undefined> {
  if (need.optional && need.name.startsWith(NEXT_COMPILERS)) return undefined;
  // npm installs only this machine's binaries, and a lockfile may list only those. The others must be fetched.
  const dependency = await dependent.find(namesPlatform(need.name, platforms) ? { ...need, optional: false } : need);
  if (!dependency) return undefined;
  if (need.optional && isPlatformBound(dependency.json) && !suitsPlatform(dependency.json, platforms)) return undefined;
  return dependency;
}

/** Undefined when the dependent already sees that version. */
function homeFor(
  name: string,
  dependency: Package,
  dependent: string,
  placed: ReadonlyMap<string, Package>,
  takenAtTop: boolean,
): string | undefined {
  const beneath = (folder: string): string => posix.join(folder, 'node_modules', name);
  const visible = [...ancestors(dependent)].map((folder) => placed.get(beneath(folder))).find(Boolean);
  if (visible && standsFor(visible, dependency)) return undefined;
  return beneath(visible || takenAtTop ? dependent : '.');
}

/** As with npm, a sibling also serves those that need a release of its name and version. */
function standsFor(visible: Package, { sibling, json }: Package): boolean {
  if (sibling !== undefined) return visible.sibling === sibling;
  return visible.json.name === json.name && visible.json.version === json.version;
}
