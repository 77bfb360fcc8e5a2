import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join, sep } from 'node:path';
import { sourceText } from '../../../runtime/protocol/packaging/modules.ts';
import { readTree } from '../package/directory.ts';
import type { Pace } from '../package/pace.ts';
import type { Files } from '../package/types.ts';
import { checkSpec, meetsNeed, type DependencyFields, type Package, type Supplier } from './package.ts';

/** What is installed does not satisfy the ranges or the lockfile. */
export class NotInstalled extends Error {}

/** Supplies the packages that Node would find from a folder. */
export function installedPackages(pace: Pace): Supplier {
  const trees = new Map<string, Promise<Files>>();
  // Many packages ask for the same one, and look in the same places.
  const homeAt = remembering((path) => (existsSync(`${path}/package.json`) ? realpathSync.native(path) : undefined));
  const fieldsOf = remembering(readFields);
  const locate = (name: string, folder: string): string | undefined =>
    homeAt(join(folder, 'node_modules', name)) ??
    (dirname(folder) === folder ? undefined : locate(name, dirname(folder)));
  const open = (folder: string, fields: DependencyFields): Package => ({
    json: fields,
    folder,
    files() {
      if (!trees.has(folder))
        trees.set(
          folder,
          readTree(folder, (path) => isPublished(folder, path), pace),
        );
      return trees.get(folder)!;
    },
    async find(need) {
      checkSpec(fields.name ?? 'The bundle', need);
      const home = locate(need.name, folder);
      if (home === undefined && need.optional) return undefined;
      if (home === undefined) throw new NotInstalled(need.name);
      const found = fieldsOf(home);
      if (!meetsNeed(found, need)) throw new NotInstalled(need.name);
      return open(home, found);
    },
  });
  // pnpm and Yarn install a copy of a `file:` dependency, and put what it needs beside that copy.
  return (directory, json, via) => {
    const copy = via?.dependent.folder && locate(via.name, via.dependent.folder);
    return open(copy && copy.split(sep).includes('node_modules') ? copy : directory, json);
  };
}

/** What was installed beneath a package, or what node-gyp built in it, did not come with it. */
function isPublished(folder: string, path: string): boolean {
  return path !== 'node_modules' && !(basename(path) === 'build' && existsSync(join(folder, path, 'config.gypi')));
}

function readFields(home: string): DependencyFields {
  try {
    return { ...JSON.parse(sourceText(readFileSync(join(home, 'package.json')))) };
  } catch {
    throw new NotInstalled(home);
  }
}

function remembering<Value>(find: (path: string) => Value): (path: string) => Value {
  const known = new Map<string, Value>();
  return (path) => (known.has(path) ? known : known.set(path, find(path))).get(path)!;
}
