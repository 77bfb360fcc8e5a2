import type { BundleStatus, ConfigStatus, FeatureStatus, ResourceKey } from '../../crds/index.ts';
import type { BundleId, BundleReport, Failure, Fault } from '../../runtime/protocol/index.ts';
import type { Refusal, Resolution } from '../plan/types.ts';
import type { Phase } from '../rollout/state/types.ts';
import type { Hold, Probation, ResourceRecord, StoredQuarantine } from '../store/types.ts';

export type DeployableStatus = BundleStatus | FeatureStatus | ConfigStatus;

/** A pod that takes traffic. */
export interface ServingPod {
  name: string;
  /** What it last accepted. */
  confirmed?: Resolution;
  bundles: ReadonlyMap<BundleId, BundleReport>;
  /** Why it cannot be brought up to date. */
  fault?: Fault;
  /** How its previous process ended, when a bundle was to blame. */
  crash?: { bundle: BundleId; fault: Fault };
}

/** How far a resource's change has come. */
export interface Progress {
  phase: Phase['name'];
  /** The pod that it is in, or waits for. */
  pod?: string;
  /** When its trial ends. */
  until?: number;
}

/** All that a Runtime's statuses are derived from. */
export interface Observation {
  runtime: { suspended: boolean; hasPods: boolean; hasBroker?: boolean };
  good: Resolution;
  /** The last resolution that was stored. */
  saved: Resolution;
  saveFault?: Fault;
  systemPackages: Record<string, string>;
  /** The coordinator comes first, since singletons run there. Then come those on the last good plan, then the canary. */
  pods: ServingPod[];
  holds: ReadonlyMap<ResourceKey, Hold>;
  refusals: ReadonlyMap<ResourceKey, Refusal>;
  records: ReadonlyMap<ResourceKey, ResourceRecord>;
  quarantines: StoredQuarantine[];
  /** With what a pod finds wrong just now. */
  probationOf(key: ResourceKey): (Probation & { failure?: Failure & { pod: string } }) | undefined;
  changes: ReadonlyMap<ResourceKey, Progress>;
  /** Whether a source is being fetched, which may yet provide what another resource waits for. */
  fetching: boolean;
  listenersOf(pid: string): ReadonlySet<BundleId>;
}
