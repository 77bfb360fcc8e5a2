import { posix } from 'node:path';
import { ancestors } from '../../../runtime/protocol/packaging/resolver.ts';
import { parseJson } from '../package-json.ts';
import type { Files } from '../types.ts';

/** In npm's order of precedence. */
export const LOCKFILES = ['npm-shrinkwrap.json', 'package-lock.json'];

export interface LockEntry {
  version?: string;
  resolved?: string;
  link?: boolean;
  dev?: boolean;
  /** Nested entries in the first format; ranges in later ones. */
  dependencies?: Record<string, unknown>;
}

export interface Lock {
  content: { packages?: Record<string, LockEntry>; dependencies?: Record<string, LockEntry> };
  /** The entry that a package at `from` gets for a name. */
  find(name: string, from: string): { path: string; version: string | undefined } | undefined;
}

export function readLock(files: Files): Lock | undefined {
  const name = LOCKFILES.find((candidate) => files.has(candidate));
  if (name === undefined) return undefined;
  const content: Lock['content'] = { ...(parseJson(name, files.get(name)!) as object) };
  const entries = new Map(content.packages ? Object.entries(content.packages) : flatten(content.dependencies, '.'));
  return {
    content,
    find(wanted, from) {
      const paths = [...ancestors(from)].map((folder) => posix.join(folder, 'node_modules', wanted));
      const path = paths.find((candidate) => entries.has(candidate));
      return path === undefined ? undefined : { path, version: entries.get(path)?.version?.replace(/^npm:.+@/, '') };
    },
  };
}

function flatten(nested: Record<string, unknown> | undefined, folder: string): [string, LockEntry][] {
  return Object.entries((nested ?? {}) as Record<string, LockEntry>).flatMap(([name, entry]) => {
    const path = posix.join(folder, 'node_modules', name);
    return [[path, entry], ...flatten(entry?.dependencies, path)];
  });
}
