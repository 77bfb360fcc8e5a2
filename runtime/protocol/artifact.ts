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
}

export interface Artifact {
  digest: Digest;
  manifest: Manifest;
  archive: Buffer;
}

/** Bounds on every archive that Graft opens, fetched or packed. */
export const ARCHIVE_LIMITS = {
  archiveBytes: 64 * 2 ** 20,
  unpackedBytes: 256 * 2 ** 20,
  files: 50_000,
} as const;
