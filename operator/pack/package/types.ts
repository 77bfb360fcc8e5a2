import type { Workspace } from './workspace.ts';

/** Content by posix path, relative to the package's root. */
export type Files = Map<string, Buffer>;

export interface PackOptions {
  /** The name of a package that gives none. */
  defaultName: string;
  /** Options of npm-registry-fetch (registry, auth, ca, agent, cache) for installing dependencies. */
  npm?: Record<string, unknown>;
  /** Its own packages are never taken from a registry. A folder's is found by itself. */
  workspace?: Workspace;
  /** Where npm's resolver keeps its temporary files; by default the system's folder for those. */
  scratchDirectory?: string;
  /** Keeps an archive's private files, to make an artifact again that was first packed with them. */
  keepPrivate?: boolean;
  signal?: AbortSignal;
}

export interface DirectoryOptions extends PackOptions {
  /** Files and folders to leave out, relative to the package. */
  exclude?: readonly string[];
}
