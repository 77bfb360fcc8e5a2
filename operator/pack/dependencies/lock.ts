import { posix } from 'node:path';
import semver from 'semver';
import { ancestors } from '../../../runtime/protocol/packaging/resolver.ts';
import { LOCKFILES, PACKAGE_NAME, parseJsonFile } from '../package/package-json.ts';
import type { Files } from '../package/types.ts';

export interface LockEntry {
  version?: string;
  resolved?: string;
  link?: boolean;
  integrity?: string;
  /** Nested entries in the first format; ranges in later ones. */
  dependencies?: Record<string, unknown>;
}

export interface Lock {
  content: { packages?: Record<string, LockEntry>; dependencies?: Record<string, LockEntry> };
  /** The entry that a package at `from` gets for a name. */
  find(name: string, from: string): (LockEntry & { path: string }) | undefined;
}

export function readLock(files: Files): Lock | undefined {
  const name = LOCKFILES.find((candidate) => files.has(candidate));
  if (name === undefined) return undefined;
  const content: Lock['content'] = { ...(parseJsonFile(name, files.get(name)!) as object) };
  const entries = new Map(content.packages ? Object.entries(content.packages) : flatten(content.dependencies, '.'));
  return {
    content,
    find(wanted, from) {
      const paths = [...ancestors(from)].map((folder) => posix.join(folder, 'node_modules', wanted));
      const path = paths.find((candidate) => entries.has(candidate));
      return path === undefined
        ? undefined
        : { ...entries.get(path), path, version: entries.get(path)?.version?.replace(/^npm:.+@/, '') };
    },
  };
}

/** The lockfile without links, workspaces, git and files, which npm would follow. What needs them is then refused. */
export function registryEntries({ content }: Lock): object {
  const keep = (entries: object | undefined, isKept: (key: string) => boolean): [string, LockEntry][] =>
    Object.entries(entries ?? {}).filter(([key, entry]) => isKept(key) && isFromRegistry(entry));
  const nested = (entries: object | undefined): object =>
    Object.fromEntries(
      keep(entries, (name) => PACKAGE_NAME.test(name)).map(([name, entry]) => [
        name,
        { ...entry, dependencies: nested(entry.dependencies) },
      ]),
    );
  if (!content.packages) return { lockfileVersion: 1, requires: true, dependencies: nested(content.dependencies) };
  const installed = keep(content.packages, (path) => path.startsWith('node_modules/') && !path.includes('..'));
  return { lockfileVersion: 3, packages: { '': {}, ...Object.fromEntries(installed) } };
}

function isFromRegistry(entry: LockEntry | null): boolean {
  const { version = '', resolved = 'https:', link } = entry ?? {};
  return !link && /^https?:/.test(resolved) && semver.valid(String(version).replace(/^npm:.+@/, '')) !== null;
}

function flatten(nested: Record<string, unknown> | undefined, folder: string): [string, LockEntry][] {
  return Object.entries((nested ?? {}) as Record<string, LockEntry>).flatMap(([name, entry]) => {
    const path = posix.join(folder, 'node_modules', name);
    return [[path, entry], ...flatten(entry?.dependencies, path)];
  });
}
