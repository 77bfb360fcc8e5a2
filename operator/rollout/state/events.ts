import type { ResourceKey } from '../../../crds/index.ts';
import type { BundleId, Directives, Fault, Outcome, Plan, PodReport, Vitals } from '../../../runtime/protocol/index.ts';
import type { CoordinationOrder } from '../../../runtime/protocol/index.ts';
import type { PodInfo, PushOptions } from '../../control/types.ts';
import type { Entry } from '../../inputs/catalog.ts';
import type { RuntimeState } from '../../store/types.ts';
import type { Phase, RolloutState, Spec } from './types.ts';

export interface ResourceNews extends Pick<RolloutState, 'fetching' | 'settling'> {
  /** In the order in which they happened. Undefined for a deletion. */
  updates: [ResourceKey, Entry | undefined][];
}

/** `error`: the push could not be made at all. */
export type PushResult = Outcome | { result: 'error'; fault: Fault };

export type Event =
  | ({ type: 'Loaded'; stored: RuntimeState } & ResourceNews)
  | ({ type: 'ResourcesChanged' } & ResourceNews)
  | { type: 'SpecChanged'; spec: Spec }
  /** `report` is read only for a new pod, and is there if that is connected already. */
  | { type: 'PodsChanged'; pods: (PodInfo & { report?: PodReport })[] }
  | { type: 'PodConnected' | 'PodReported'; pod: string; report: PodReport }
  | { type: 'PodDisconnected'; pod: string }
  | { type: 'PushEnded'; pod: string; id: number; outcome: PushResult }
  /** `vitals` is undefined when the read failed. */
  | { type: 'MetricsRead'; id: number; vitals?: Record<BundleId, Vitals> }
  | { type: 'TermSaved'; term: number }
  | { type: 'Timer' }
  | { type: 'Close' };

/** How a change leaves the machine. `Dropped`: the resources no longer ask for it. */
export type Ending = 'Deployed' | 'Held' | 'Dropped';

export type Notice =
  | { type: 'Transition'; resources: ResourceKey[]; from?: Phase['name']; to: Phase['name'] | Ending; pod?: string }
  | { type: 'Deployed'; resources: ResourceKey[]; bundles: BundleId[]; seconds: number }
  | { type: 'RolledBack'; resources: ResourceKey[]; fault: Fault; seconds: number }
  | { type: 'ProbationFailed'; resources: ResourceKey[]; bundles: BundleId[]; fault: Fault; seconds: number }
  | { type: 'ProbationPassed'; resources: ResourceKey[] }
  | { type: 'WentForward'; resources: ResourceKey[]; reason: string }
  | { type: 'Quarantined'; resources: ResourceKey[]; fault: Fault }
  | { type: 'PodFailed'; pod: string; fault: Fault }
  | { type: 'Appointed'; pod: string; term: number }
  | { type: 'Migrated'; pod: string; bundle: string; name: string }
  | { type: 'StepFailed'; error: unknown };

export type Effect =
  | { type: 'Push'; pod: string; id: number; plan: Plan; options: Omit<PushOptions, 'archive' | 'signal'> }
  | { type: 'AbortPush'; id: number }
  | { type: 'Direct'; pod: string; directives: Directives }
  | { type: 'Coordinate'; pod: string; order: CoordinationOrder }
  | { type: 'ReadMetrics'; pod: string; id: number; bundles: BundleId[] }
  /** There is one timer. This replaces it, or with Infinity cancels it. */
  | { type: 'SetTimer'; at: number }
  | { type: 'Save'; stored: RuntimeState }
  | Notice;
