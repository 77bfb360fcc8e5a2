import type { Source } from '../../crds/index.ts';
import type { Digest } from '../../runtime/protocol/index.ts';
import type { Connections } from './network/connections.ts';
import type { Registries } from './npm/registries.ts';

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
