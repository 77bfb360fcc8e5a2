import type { Fault } from './fault.ts';

/** `sha256:` and 64 hex digits. An artifact's digest covers its tar before compression, which varies with zlib. */
export type Digest = string;

export const ARTIFACT_FORMAT = 1;

/** Where the manifest is in an artifact, which is a gzipped tar. */
export const MANIFEST_FILE = 'graft.manifest.json';

export interface Peer {
  range: string;
  optional: boolean;
}

export interface Manifest {
  format: typeof ARTIFACT_FORMAT;
  name: string;
  version: string;
  /** The file that may export `start`, `stop` and `handover`; null for a package known to be a library. */
  activator: string | null;
  /** The packages that the bundle is wired to, by name. */
  peers: Record<string, Peer>;
  /** Present only in what was packed for a process of its own, so that other packages keep their digests. */
  start?: StartCommand;
  /** Present only when its code needs pods with the capability `coordination`. */
  coordinates?: true;
}

/**
 * A start script of the form `[NAME=value...] node [flags] FILE [arguments]`. No shell runs it.
 *
 * A process of its own needs no other form of artifact. The files are as they were written, and Node's own loader runs
 * them, prebuilt addons included. Only where Node could not, hooks in the process step in: they serve the `code` that the
 * module index holds for TypeScript and JSX, resolve what Node does not find with the packer's `Resolver`, and lead
 * peers to their providers. The index's edits and its list of native packages play no part there.
 */
export interface StartCommand {
  /** A path in the artifact. */
  file: string;
  /** Node's own flags, such as `['--import', './otel.js']`. They also apply to an `entry` that the resource names. */
  flags: string[];
  args: string[];
  /** The variables that the script sets. Configuration overrides them. */
  env?: Record<string, string>;
}

export interface Artifact {
  digest: Digest;
  manifest: Manifest;
  archive: Buffer;
  /** What packing it found amiss. They are no part of the archive. */
  warnings?: Fault[];
}

/** Bounds on every archive that Graft opens, fetched or packed. */
export const ARCHIVE_LIMITS = {
  archiveBytes: 64 * 2 ** 20,
  unpackedBytes: 256 * 2 ** 20,
  files: 50_000,
} as const;
