/** The release of a registry's package that a lockfile has chosen. */
export interface Locked {
  /** Left out where the lockfile has only the name that the dependent uses. */
  name?: string;
  version: string;
  /** Of its tarball. */
  integrity?: string;
  /** Whether the package manager patches it as it installs it. */
  patched?: boolean;
  /** Names it as a dependent, to `find`. */
  key: string;
}

export interface LockedNeed {
  name: string;
  /** As the dependent has it. */
  written: string;
  /** After overrides. */
  spec: string;
}

/** What a lockfile of any package manager says. It never gives a link, or a package from git or from a file. */
export interface Lockfile {
  /** Names a package of the project as a dependent. `folder` is a posix path from the lockfile's own. */
  keyOf(folder: string): string;
  /** Without a dependent, gives the release that the project as a whole prefers, if the lockfile tells. */
  find(need: LockedNeed, dependent: string | undefined): Locked | undefined;
  /** The packages that it takes from a registry. */
  names: ReadonlySet<string>;
  /** Yarn 1 applies no override to the root's own dependencies. */
  sparesRoot?: boolean;
}
