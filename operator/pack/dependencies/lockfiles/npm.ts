import { posix } from 'node:path';
import semver from 'semver';
import { ancestors } from '../../../../runtime/protocol/packaging/resolver.ts';
import type { Locked, Lockfile } from './types.ts';

interface Entry {
  name?: string;
  version?: string;
  resolved?: string;
  link?: boolean;
  integrity?: string;
  /** Nested entries in the first format; ranges in later ones. */
  dependencies?: Record<string, Entry>;
}

const NEWEST_VERSION = 3;

/** Reads package-lock.json or npm-shrinkwrap.json, whose keys are the folders of an installation. */
export function parseNpmLock(text: string): Lockfile {
  const { lockfileVersion = 1, packages, dependencies } = { ...JSON.parse(text) };
  if (!(lockfileVersion <= NEWEST_VERSION))
    throw new Error(`its version is ${lockfileVersion}, and Graft reads 1 to 3`);
  const entries = packages ? Object.entries<Entry>(packages) : flatten(dependencies, '.');
  const releases = new Map(entries.map(([key, entry]) => [key, releaseOf(key, entry)]));
  return {
    keyOf: (folder) => folder,
    find({ name }, dependent = '.') {
      const keys = [...ancestors(dependent)].map((folder) => posix.join(folder, 'node_modules', name));
      return releases.get(keys.find((key) => releases.has(key)) ?? '');
    },
    names: new Set([...releases.values()].flatMap((release) => release?.name ?? [])),
  };
}

function releaseOf(key: string, entry: Entry | null): Locked | undefined {
  const { version: written, resolved = 'https:', link, integrity } = entry ?? {};
  const [, name = entry?.name, version = String(written)] = /^npm:(.+)@(.+)$/.exec(String(written)) ?? [];
  const isRelease = key.includes('node_modules/') && !link && /^https?:/.test(resolved) && semver.valid(version);
  return isRelease ? { name: name ?? key.split('node_modules/').at(-1), version, integrity, key } : undefined;
}

function flatten(nested: Record<string, Entry> | undefined, folder: string): [string, Entry][] {
  return Object.entries(nested ?? {}).flatMap(([name, entry]) => {
    const path = posix.join(folder, 'node_modules', name);
    return [[path, entry], ...flatten(entry?.dependencies, path)];
  });
}
