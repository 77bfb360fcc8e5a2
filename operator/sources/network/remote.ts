import type { Source } from '../../../crds/index.ts';
import type { Digest } from '../../../runtime/protocol/index.ts';
import type { Connections } from './connections.ts';
import type { Grant } from './credentials.ts';

/** Where npm packages come from. */
export interface Registries {
  /** By npm's own keys, `registry` and `@scope:registry`. These URLs hold no credential. */
  urls: Record<string, string>;
  grants: Grant[];
}

export interface Download {
  /** What messages call it. */
  subject: string;
  archive: Buffer;
  /** The source that gives these very bytes. */
  pinned: Source;
  /** Another digest that vouches for the bytes, such as that of an OCI manifest. */
  alias?: Digest;
}

export interface Fetched {
  stamp?: string;
  /** The ids of the keys that have signed what the stamp stands for, if a signature was asked for. */
  signedBy?: string[];
  /** Absent when the server still has what the given stamp stood for. */
  download?: Download;
}

/** A source on a server, with its credentials read. */
export interface Remote {
  host: string;
  /** Where its dependencies come from, if not from the operator's registry. */
  registries?: Registries;
  fetch(connections: Connections, stamp: string | undefined): Promise<Fetched>;
}
