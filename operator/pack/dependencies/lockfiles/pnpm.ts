import { FAILSAFE_SCHEMA, loadAll } from 'js-yaml';
import semver from 'semver';
import { z } from 'zod';
import type { Locked, Lockfile } from './types.ts';

/** An importer has `{ specifier, version }` from version 6 on. */
const reference = z.union([z.string(), z.object({ version: z.string() }).transform(({ version }) => version)]);
const references = z.record(z.string(), reference).nullish();
const dependent = z.object({ dependencies: references, optionalDependencies: references, devDependencies: references });
const resolution = z.object({ integrity: z.string(), directory: z.string(), type: z.string() }).partial();
const release = dependent.extend({ resolution, name: z.string().optional(), version: z.string().optional() });

/** Before version 9, the root stands for its only importer, and a package has its dependencies with it. */
const schema = dependent.extend({
  importers: z.record(z.string(), dependent).nullish(),
  packages: z.record(z.string(), release).nullish(),
  snapshots: z.record(z.string(), dependent).nullish(),
  patchedDependencies: z.record(z.string(), z.unknown()).nullish(),
});

type Dependent = z.infer<typeof dependent>;

/** How each major version spells the key of a release. What follows the version tells its peers and its patch. */
const KEYS: Record<string, { of(name: string, version: string): string; pattern: RegExp }> = {
  5: { of: (name, version) => `/${name}/${version}`, pattern: /^\/((?:@[^/]+\/)?[^/]+)\/([^_]+)/ },
  6: { of: (name, version) => `/${name}@${version}`, pattern: /^\/(@?[^@]+)@([^(]+)/ },
  9: { of: (name, version) => `${name}@${version}`, pattern: /^(@?[^@]+)@([^(]+)/ },
};

/** Reads pnpm-lock.yaml. pnpm's own library for that needs a newer Node, and reads only its own version of the file. */
export function parsePnpmLock(text: string): Lockfile {
  // A first document, if there are two, locks pnpm itself.
  const content = loadAll(text, null, { schema: FAILSAFE_SCHEMA }).at(-1);
  const { lockfileVersion = 'not given' } = Object(content);
  const keys = KEYS[Number.parseInt(lockfileVersion)];
  if (!keys) throw new Error(`its version is ${lockfileVersion}, and Graft reads 5, 6 and 9`);
  const lock = schema.parse(content);
  const packages = new Map(Object.entries(lock.packages ?? {}));
  const dependents = new Map<string, Dependent>(lock.snapshots ? Object.entries(lock.snapshots) : packages);
  const releases = new Map<string, Locked>();
  const folders = new Map<string, string>();
  for (const key of dependents.keys()) {
    const entry = packages.get(key) ?? packages.get(key.replace(/\(.*/, ''));
    if (entry?.resolution.directory) folders.set(entry.resolution.directory, key);
    const locked = entry && releaseOf(key, entry, keys.pattern, lock.patchedDependencies ?? {});
    if (locked) releases.set(key, locked);
  }
  for (const [folder, importer] of Object.entries(lock.importers ?? { '.': lock })) {
    dependents.set(`importer ${folder}`, importer);
    folders.set(folder, `importer ${folder}`);
  }
  return {
    keyOf: (folder) => folders.get(folder) ?? '',
    find({ name }, from = '') {
      const { dependencies, optionalDependencies, devDependencies } = dependents.get(from) ?? {};
      const found = [optionalDependencies, dependencies, devDependencies].find((it) => it && Object.hasOwn(it, name));
      // An alias has the whole key in place of the version.
      return found ? (releases.get(keys.of(name, found[name]!)) ?? releases.get(found[name]!)) : undefined;
    },
    names: new Set([...releases.values()].map(({ name }) => name!)),
  };
}

function releaseOf(key: string, entry: z.infer<typeof release>, pattern: RegExp, patches: object): Locked | undefined {
  const [, name = entry.name, version = entry.version] = pattern.exec(key) ?? [];
  const { integrity, type } = entry.resolution;
  if (type !== undefined || !name || !version || !semver.valid(version)) return undefined;
  const patched = /^[^(]*\(patch_hash=/.test(key) || Object.hasOwn(patches, `${name}@${version}`);
  return { name, version, integrity, patched, key };
}
