import type { Deployable, ResourceKey } from '../../crds/index.ts';
import type { Digest, Fault } from '../../runtime/protocol/index.ts';
import type { Resolution } from '../plan/types.ts';
import type { Packed } from '../sources/types.ts';

/** A resource as it was written, and what its sources came to. */
export interface Version {
  spec: Deployable['spec'];
  /** By the bundle's or member's name; a conditional's members as `INDEX/NAME`. */
  packed: Record<string, Packed>;
}

/** A version that failed in a pod, and is not pushed again until something changes. */
export interface Hold {
  /** The fingerprint of the input that failed; empty for a removal. */
  fingerprint: string;
  /** The retry annotation at that time. */
  retry?: string;
  fault: Fault;
  /** The resource whose bundle failed: this one, or one that this change restaged or configured. */
  culprit: ResourceKey;
  member?: string;
  /** The resources of the change that failed, and those that it relies on. A new version of any of them ends the hold. */
  together: ResourceKey[];
  /** The fingerprint that each of those had in the attempt; empty for a removal. */
  tried?: Record<ResourceKey, string>;
  /** A change to one of these, or to a bundle that provides or listens to one, ends the hold. */
  needs: { pids: string[]; services: string[] };
}

export interface ResourceRecord {
  /** The version in force. */
  current?: Version;
  /** The one that was in force before it, which `graft rollback` goes back to. */
  previous?: Version;
  hold?: Hold;
}

export interface HistoryEntry {
  revision: number;
  time: string;
  result: 'Deployed' | 'RolledBack';
  /** At most 20; `more` counts the rest. `from` and `to` give a version and a short digest. */
  changes: { resource: ResourceKey; action: 'install' | 'update' | 'remove'; from?: string; to?: string }[];
  more?: number;
  fault?: Pick<Fault, 'code' | 'message'>;
}

/** All that a new operator needs to go on where the last one stopped. Unchanged entries keep their identity. */
export interface RuntimeState {
  /** The last good plan. */
  resolution: Resolution;
  records: ReadonlyMap<ResourceKey, ResourceRecord>;
  /** Oldest first, and bounded. */
  history: HistoryEntry[];
  systemPackages: Record<string, string>;
}

export interface StateStore {
  /** Undefined for a new Runtime. From here on, `save` fails for every earlier leader. */
  load(): Promise<RuntimeState | undefined>;
  /**
   * Stores the state whole or not at all, with the artifacts of its current and previous versions as far as they fit.
   * Writes only what changed, and nothing when nothing did. Calls do not overlap.
   */
  save(state: RuntimeState, archive: (digest: Digest) => Promise<Buffer | undefined>): Promise<void>;
  archive(digest: Digest): Promise<Buffer | undefined>;
}
