import { tmpdir } from 'node:os';
import type { Platform } from '../../pack/package/types.ts';
import type { Workspace } from '../../pack/package/workspace.ts';
import type { Proxies } from '../../proxy/environment.ts';

/** The operator's settings for all sources. */
export interface SourceSettings {
  /** Host names, `*.` wildcards allowed. Empty allows every host. */
  allowedHosts: string[];
  /** For npm sources that name no registry, and for the dependencies of all other sources. */
  npmRegistry?: string;
  /** On a user's machine: the registries and logins of their npm configuration, for sources that bring none. */
  npmrc?: Record<string, string>;
  /** On a user's machine: the workspace whose own packages no registry is asked for. */
  workspace?: Workspace;
  /** In local mode: the machine that native addons are for, in place of the pods. */
  platforms?: Platform[];
  /** PEM certificates to trust besides Node's. */
  ca?: string;
  /** PEM public keys. If there are any, only OCI artifacts that one of them has signed are taken. */
  trustedKeys?: string[];
  /** Without it, every server is reached directly. */
  proxies?: Proxies;
  /** How long a server may stay silent. A whole fetch, with its dependencies, may take ten times as long. */
  timeoutSeconds: number;
  /** A folder that may be written to. */
  scratchDirectory: string;
  /** With it, costly packages are packed in other processes, which together may take this much. */
  packingMemoryBytes?: number;
  /** Addresses to refuse besides the link-local and cloud metadata ones, which always are. */
  refusesAddress?(address: string): boolean;
}

export const DEFAULT_SOURCE_SETTINGS: SourceSettings = {
  allowedHosts: [],
  timeoutSeconds: 60,
  scratchDirectory: tmpdir(),
};
