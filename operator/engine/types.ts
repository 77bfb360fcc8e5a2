import type { Logger } from 'pino';
import type { Deployable, PodStatus, ResourceKey, RuntimeSpec, StatusFault } from '../../crds/index.ts';
import type { Pod } from '../control/types.ts';
import type { CoordinationStatus } from '../status/coordination.ts';
import type { DeployableStatus } from '../status/types.ts';
import type { SourceSettings } from '../sources/types.ts';
import type { RuntimeState, StateStore } from '../store/types.ts';
import type { Reference, References } from '../values/references.ts';

export interface RuntimeIdentity {
  namespace: string;
  name: string;
  uid?: string;
}

export interface EngineOptions {
  /** By default, the Runtime `default` in the namespace `default`. */
  identity?: RuntimeIdentity;
  store: StateStore;
  references: References;
  sources: SourceSettings;
  log: Logger;
  /** The statuses of these resources, and the summary, may have changed. Cheap to call; reading them is not free. */
  changed(resources: Iterable<ResourceKey>): void;
  /** A change went into every pod, or was rolled back. */
  finished?(result: 'Deployed' | 'RolledBack', seconds: number): void;
  /** Something happened to a change after it had reached every pod. */
  intervened?(action: 'ProbationFailed' | 'WentForward' | 'Quarantined'): void;
}

export interface Summary {
  /** The number of bundles in the last good plan. */
  bundles: number;
  pods: PodStatus[];
  heldRemovals: StatusFault[];
  coordination?: CoordinationStatus;
  /** A fault of the Runtime as a whole, such as a plan that cannot be stored. */
  fault?: StatusFault;
}

/** Takes one Runtime's resources to its pods. It knows nothing of Kubernetes: the operator and local mode both run it. */
export interface Engine {
  /**
   * Loads the stored state, and begins. Set every resource first: one that is absent counts as deleted.
   * @param restoringUntil up to this time, one that is absent counts as still to be restored.
   */
  start(restoringUntil?: number): Promise<void>;
  configure(spec: Pick<RuntimeSpec, 'suspend' | 'rollout' | 'events'>): void;
  /** A resource was added or changed. Its spec has its defaults. One whose status alone changed costs nothing. */
  set(resource: Deployable): void;
  delete(key: ResourceKey): void;
  referenceChanged(reference: Reference): void;
  setPods(pods: Pod[]): void;
  /** The whole status that the resource should have now; undefined when it is too early to say. */
  status(key: ResourceKey): DeployableStatus | undefined;
  summary(): Summary;
  readonly state: RuntimeState;
  /** An artifact of the current or a previous version, from wherever it can still be had. */
  archive(digest: string): Promise<Buffer>;
  /** Stops pushing, and stores what is not yet stored if it can. The pods go on serving. */
  close(): Promise<void>;
}
