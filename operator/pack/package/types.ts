import type { Workspace } from './workspace.ts';

/** Content by posix path, relative to the package's root. */
export type Files = Map<string, Buffer>;

/** A process of its own, as far as it matters to packing. */
export interface ProcessTarget {
  /** Whether it is an ordinary server, and not a bundle that exports `start`. */
  server: boolean;
  /** A path in the package. */
  entry?: string;
}

/** In the words of `process.platform` and `process.arch`. */
export interface Platform {
  os: string;
  cpu: string;
  musl?: boolean;
}

export interface CacheOptions {
  /** All who can write to it, or who pack with it, must trust one another. */
  directory: string;
  /** The caches beside it whose folders' names begin with this keep within one limit together. */
  group?: string;
  /** Without a lockfile, a registry is asked again for the best versions whenever this differs. */
  session: string;
}

export interface PackOptions {
  /** The name of a package that gives none. */
  defaultName: string;
  /** Set when it will run in a process of its own. */
  process?: ProcessTarget;
  /** Where that process's native addons must run; by default, in any pod. */
  platforms?: readonly Platform[];
  /** Options of npm-registry-fetch (registry, auth, ca, agent) for installing dependencies. */
  npm?: Record<string, unknown>;
  /** Its own packages are never taken from a registry. A folder's is found by itself. */
  workspace?: Workspace;
  /** Where npm's resolver keeps its temporary files; by default the system's folder for those. */
  scratchDirectory?: string;
  /** Keeps an archive's private files, to make an artifact again that was first packed with them. */
  keepPrivate?: boolean;
  /** Packs all of each dependency and makes no layers, to make an artifact again that was first packed in that way. */
  unlayered?: boolean;
  /** Rejects with `RegistryNeeded` instead of asking a registry. */
  offline?: boolean;
  /** Keeps packed dependencies for the next pack. */
  cache?: CacheOptions;
  signal?: AbortSignal;
}

export interface DirectoryOptions extends PackOptions {
  /** Files and folders to leave out, relative to the package. */
  exclude?: readonly string[];
}
