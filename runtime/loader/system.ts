import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { GraftError } from '../protocol/index.ts';
import type { Mode } from '../protocol/packaging/exports-map.ts';
import { Resolver } from '../protocol/packaging/resolver.ts';
import { folderView } from './artifact-files.ts';
import { namespaceOf } from './bindings.ts';
import { observed } from './environment/patches.ts';
import { FAULTS } from './faults.ts';
import type { SystemPackage } from './types.ts';

/** A module that the host has already loaded. */
export interface OfferedPackage {
  version: string;
  /** A namespace, or what `require` gave. */
  module: unknown;
  /** Further modules, by subpath such as `./client`. */
  subpaths?: Record<string, unknown>;
}

export interface ExtraPackages {
  /** Installed packages, found as Node would find them from `directory`, and loaded on first use. */
  names?: readonly string[];
  /** By default, where Graft itself is installed. */
  directory?: string;
  modules?: Readonly<Record<string, OfferedPackage>>;
}

const HERE = dirname(fileURLToPath(import.meta.url));

/** The packages that the process offers to bundles. Extra ones take the place of Graft's own of the same name. */
export function systemPackages({ names = [], directory = HERE, modules = {} }: ExtraPackages = {}): Map<
  string,
  SystemPackage
> {
  return new Map([
    ...['fastify', 'zod'].map((name) => [name, installed(name, HERE)] as const),
    ...names.map((name) => [name, installed(name, resolve(directory))] as const),
    ...Object.entries(modules).map(([name, offer]) => [name, offered(name, offer)] as const),
  ]);
}

function installed(name: string, directory: string): SystemPackage {
  const require = createRequire(join(directory, 'index.js'));
  const homes = (require.resolve.paths(name) ?? []).map((folder) => join(folder, name));
  const home = homes.find((folder) => existsSync(join(folder, 'package.json')));
  if (!home)
    throw new GraftError(FAULTS.SystemPackageMissing, `The system package ${name} is not installed in ${directory}`);
  const resolver = new Resolver(folderView(home));
  const locate = (subpath: string, mode: Mode): string => {
    const found = resolver.entry('.', subpath, mode);
    if (found.kind === 'file') return join(home, found.path);
    throw notOffered(name, subpath);
  };
  const loaded = new Set<string>();
  // What the package patches as it loads is the host's doing, and must outlive the bundle that first asked for it.
  const asHost = <Result>(key: string, action: () => Result): Result => {
    if (loaded.has(key)) return action();
    loaded.add(key);
    return observed(undefined, action);
  };
  const load = (subpath: string): unknown => asHost(subpath, () => require(name + subpath.slice(1)));
  return {
    version: JSON.parse(readFileSync(join(home, 'package.json'), 'utf8')).version ?? '0.0.0',
    directory: home,
    resolve: locate,
    require: load,
    async import(subpath) {
      const file = locate(subpath, 'import');
      return /\.(json|node)$/.test(file)
        ? namespaceOf(load(subpath))
        : asHost(file, () => import(pathToFileURL(file).href));
    },
  };
}

function offered(name: string, { version, module, subpaths = {} }: OfferedPackage): SystemPackage {
  const require = (subpath: string): unknown => {
    if (subpath === '.') return module;
    if (Object.hasOwn(subpaths, subpath)) return subpaths[subpath];
    throw notOffered(name, subpath);
  };
  return { version, require, import: async (subpath) => namespaceOf(require(subpath)) };
}

function notOffered(name: string, subpath: string): Error {
  const error = new Error(`The system package ${name} does not offer '${subpath}'`);
  return Object.assign(error, { code: 'ERR_PACKAGE_PATH_NOT_EXPORTED' });
}
