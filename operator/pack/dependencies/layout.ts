import { posix } from 'node:path';
import { GraftError, type Peer } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../../../runtime/protocol/packaging/faults.ts';
import { Allowance } from '../../../runtime/protocol/packaging/limits.ts';
import { ancestors } from '../../../runtime/protocol/packaging/resolver.ts';
import type { Files } from '../package/types.ts';
import { isNative, isPlatformBound, needsOf, type PackageNeed, type Package } from './package.ts';

export interface Embedded {
  files: Files;
  /** The folders of the packages that came with a native addon. */
  native: string[];
}

/**
 * Lays a graph of packages out in `node_modules` as npm does: each at the top, unless another version or a wire has its
 * name there. The result depends on the graph alone, not on where it was installed or by which package manager.
 */
export async function layOut(root: Package, peers: ReadonlyMap<string, Peer>, brought: Files): Promise<Embedded> {
  const embedded: Embedded = { files: new Map(brought), native: [] };
  const isTaken = (name: string): boolean => peers.has(name) || brought.has(`node_modules/${name}/package.json`);
  const allowance = new Allowance();
  // Breadth first, as this grows: a package's own needs are placed before those of the packages beneath it.
  const placed = new Map([['.', root]]);
  for (const [folder, dependent] of placed) {
    const needs = needsOf(dependent.json).filter((need) => !isWired(need, dependent === root, peers));
    const found = await Promise.all(needs.map((need) => load(dependent, need)));
    for (const [index, need] of needs.entries()) {
      const { dependency, files } = found[index] ?? {};
      if (!dependency || !files) continue;
      const native = isNative(dependency.json, files);
      if (native && (need.optional || peers.has(need.name))) continue;
      if (native && dependent === root)
        throw new GraftError(FAULTS.NativeAddon, `The dependency ${need.name} is a native addon`);
      const home = homeFor(need.name, dependency, folder, placed, isTaken(need.name));
      if (home === undefined) continue;
      placed.set(home, dependency);
      if (native) embedded.native.push(home);
      for (const [path, content] of files) {
        if (path.endsWith('.node')) continue;
        allowance.spend(content.length);
        embedded.files.set(`${home}/${path}`, content);
      }
    }
  }
  return embedded;
}

function isWired(need: PackageNeed, ofRoot: boolean, peers: ReadonlyMap<string, Peer>): boolean {
  return peers.has(need.name) && (ofRoot || need.peer);
}

async function load(dependent: Package, need: PackageNeed): Promise<{ dependency: Package; files: Files } | undefined> {
  const dependency = await dependent.find(need);
  if (!dependency || (need.optional && isPlatformBound(dependency.json))) return undefined;
  return { dependency, files: await dependency.files() };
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
  if (visible && visible.json.name === dependency.json.name && visible.json.version === dependency.json.version)
    return undefined;
  return beneath(visible || takenAtTop ? dependent : '.');
}
