import type { Digest, Fault, Manifest } from '../protocol/index.ts';
import type { CodeOwner } from './tracing/origin.ts';

/** An artifact, unpacked on this pod's disk. */
export interface StoredArtifact {
  digest: Digest;
  manifest: Manifest;
  /** The package's root. */
  directory: string;
  /** Set when its `node_modules` is a link. */
  dependencies?: DependencyTree;
  /** A folder for Node's compile cache. It has the same place beside each package that shares the dependencies. */
  compileCache?: string;
}

/** Unpacked dependencies. It is the same object for all the artifacts that share them. */
export interface DependencyTree {
  /** The files have the same paths in it as in the package. */
  directory: string;
}

/** What a wire leads to: another bundle's code, or a package of the host process. */
export interface Provider {
  /** `subpath` is `.` or `./x`, as in an `exports` map. Resolves to the module's namespace. */
  import(subpath: string): Promise<Record<string, unknown>>;
  require(subpath: string): unknown;
  /** The file behind a subpath, for `require.resolve` and `import.meta.resolve`. */
  resolve?(subpath: string, mode: 'import' | 'require'): string | undefined;
}

export interface SystemPackage extends Provider {
  version: string;
  /** Where it is installed. A module that the application offers as an object has no such place. */
  directory?: string;
}

export interface LoadRequest {
  artifact: StoredArtifact;
  /** A provider for each wired peer, by package name. */
  wires: ReadonlyMap<string, Provider>;
  owner: CodeOwner;
}

/** One load of an artifact, which is one instance of its modules. Nothing runs until something is imported from it. */
export interface LoadedCode extends Provider {
  /** A positive number that is never reused. Unlike a reference to the code, it keeps nothing in memory. */
  readonly id: number;
  /** Evaluates the manifest's activator, and gives its exports; undefined when there is none. */
  activator(): Promise<Record<string, unknown> | undefined>;
  /** Calls `action` as this code, so that uncaught errors from its work are attributed to it without a stack. */
  run<Result>(action: () => Result): Result;
  /**
   * Does for it what the end of a process would: calls its `exit` listeners, ends its timers, servers and workers, undoes
   * its patches, and lets go of its modules.
   * @returns a probe, which tells whether something still keeps the code in memory.
   */
  unload(): () => boolean;
}

export interface Loader {
  load(request: LoadRequest): LoadedCode;
  /** The message, place and stack of an error, in terms of the authors' own source files. */
  describeError(error: unknown): Pick<Fault, 'message' | 'location' | 'stack'>;
  /** Stops catching the process's uncaught errors. */
  close(): void;
}
