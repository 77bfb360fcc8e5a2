import type { Deployable, ResourceKey } from '../../crds/index.ts';
import type { BundleId, ConfigKey, Digest, Fault, Quarantine, Symptom, Watch } from '../../runtime/protocol/index.ts';
import type { Migration, ScheduleReport } from '../../runtime/protocol/index.ts';
import type { Input, Resolution } from '../plan/types.ts';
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
  recheck?: Recheck;
  /** The artifact that hung a pod, and is still deployed. If it does so again, this change was not the cause. */
  hung?: Digest;
}

/** Something that the pods watch for a time. Times are in milliseconds since 1970. */
interface Watched {
  /** Of the pods' watch. A new id makes them begin again. */
  id: string;
  /** The resources of the change. */
  resources: ResourceKey[];
  baselines: Watch['bundles'];
  since: number;
  until: number;
}

/** A change that has reached every pod. It lies in the record of its first resource. */
export interface Probation extends Watched {
  /** The inputs before it, with null for a resource that was not there. A first install has none. */
  fallback?: [ResourceKey, Input | null][];
  /** How those inputs were written, once that is no longer the records' `previous`. */
  versions?: [ResourceKey, Version][];
  /** The unfinished probation of the version before, for the bundles that this change has left as they were. */
  earlier?: Probation;
  secondAttempt?: SecondAttempt['kind'];
}

/** After a rollback, the question whether what was restored fails as the change did. */
export interface Recheck extends Watched {
  symptom: Symptom;
  /** What the rollback made every pod start or accept again. */
  restarted?: { bundles: BundleId[]; configs: ConfigKey[] };
  /** The restored value comes from a Secret. An old password may work for a while, so it stays watched. */
  mayBeRevoked: boolean;
  /** The inputs that were rolled back, when the resources ask for later ones and so would not bring these back. */
  superseded?: [ResourceKey, Input | null][];
  /** Another change to these bundles went back after it. Doing well since then says nothing against this one. */
  contested?: boolean;
  /** What was restored has done well so far. */
  cleared?: boolean;
}

/** A change that was rolled back goes forward again, once. */
export interface SecondAttempt {
  fingerprint: string;
  /** `excused`: errors do not take it back. `last`: if they do, it stays back. */
  kind: 'excused' | 'last';
  reason: string;
}

export interface StoredQuarantine extends Quarantine {
  /** Where it happened. */
  pod: string;
  /** The resources that list the bundle, each with a mark of how it stood. The quarantine ends when one differs. */
  owners: [ResourceKey, string][];
}

export interface ResourceRecord {
  /** The version in effect. */
  current?: Version;
  /** The one that was in effect before it, which `graft rollback` goes back to. */
  previous?: Version;
  /** `previous` came after `current`, and failed its probation. */
  previousFailed?: boolean;
  hold?: Hold;
  probation?: Probation;
  secondAttempt?: SecondAttempt;
  quarantines?: StoredQuarantine[];
}

export interface HistoryEntry {
  revision: number;
  time: string;
  result: 'Deployed' | 'RolledBack' | 'Quarantined';
  /** At most 20; `more` counts the rest. `from` and `to` give a version and a short digest. */
  changes: {
    resource: ResourceKey;
    action: 'install' | 'update' | 'remove' | 'quarantine';
    from?: string;
    to?: string;
  }[];
  more?: number;
  fault?: Pick<Fault, 'code' | 'message'>;
  /** Why it was deployed again after a rollback. */
  note?: string;
  /** A sentence on the migrations that it went back past. */
  migrations?: string;
}

/** The latest term of the coordinator's role. */
export interface Appointment {
  term: number;
  /** The process that has it. Absent once that has given it up or ended. */
  holder?: { pod: string; bootId: string; startedAt: number };
  /** As the coordinator before left them. */
  schedules?: ScheduleReport[];
}

export interface DoneMigration extends Migration {
  time: string;
  /** The version of the bundle that was deployed when it ran. To go back to that is to go back past it. */
  before?: Digest;
}

/** All that a new operator needs to go on where the last one stopped. Unchanged entries keep their identity. */
export interface RuntimeState {
  /** The last good plan. */
  resolution: Resolution;
  records: ReadonlyMap<ResourceKey, ResourceRecord>;
  /** Oldest first, and bounded. */
  history: HistoryEntry[];
  systemPackages: Record<string, string>;
  /** These two are absent until a bundle needs them. */
  coordinator?: Appointment;
  /** Oldest first. */
  migrations?: DoneMigration[];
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
