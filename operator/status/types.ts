import type { ResourceKey } from '../../crds/index.ts';
import type { BundleId, BundleReport, Fault } from '../../runtime/protocol/index.ts';
import type { Refusal, Resolution } from '../plan/types.ts';
import type { Hold } from '../store/types.ts';

/** A pod that takes traffic. */
export interface ServingPod {
  name: string;
  /** What it last accepted. */
  confirmed?: Resolution;
  bundles: ReadonlyMap<BundleId, BundleReport>;
  /** How its previous process ended, when a bundle was to blame. */
  crash?: { bundle: BundleId; fault: Fault };
}

/** All that a Runtime's statuses are derived from. */
export interface Observation {
  runtime: { suspended: boolean; hasPods: boolean };
  good: Resolution;
  /** The last resolution that was stored. */
  saved: Resolution;
  saveFault?: Fault;
  systemPackages: Record<string, string>;
  /** Those on the last good plan come first, and the canary last. */
  pods: ServingPod[];
  holds: ReadonlyMap<ResourceKey, Hold>;
  refusals: ReadonlyMap<ResourceKey, Refusal>;
  trials: ReadonlyMap<ResourceKey, { pod: string; until?: number }>;
  /** Resources whose change was on a pod when it went silent, and that pod. */
  suspects: ReadonlyMap<ResourceKey, string>;
  /** Whether a source is being fetched, which may yet provide what another resource waits for. */
  fetching: boolean;
  listenersOf(pid: string): ReadonlySet<BundleId>;
}
