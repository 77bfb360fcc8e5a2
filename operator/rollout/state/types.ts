import type { ResourceKey, RuntimeSpec } from '../../../crds/index.ts';
import type { Baseline, BundleId, Capability, Directives, Fault, PodReport } from '../../../runtime/protocol/index.ts';
import type { PodInfo } from '../../control/types.ts';
import type { Entry } from '../../inputs/catalog.ts';
import type { Refusal, Resolution } from '../../plan/types.ts';
import type { Hold, Probation, RuntimeState, SecondAttempt, StoredQuarantine, Version } from '../../store/types.ts';
import type { Attempt } from '../rules/blame.ts';
import type { ChangeId, TargetChange } from '../rules/change.ts';

// Times are in milliseconds since 1970. Pushes, reads and promotions take their ids from one rising counter.

export type Spec = Pick<RuntimeSpec, 'suspend' | 'rollout'>;

/** A change that the canary pod has accepted. */
export interface Trial {
  /** The bundles that it may affect, and how each fared before. */
  baselines: Record<BundleId, Baseline>;
  /** The services that its bundles provide, or did before it. */
  services: string[];
  /** When the watch ends. Undefined for a change that needs none. */
  until?: number;
}

/** The canary went silent. All the changes that it had share one of these. */
export interface CanaryOutage {
  pod: string;
  bootId: string | undefined;
  attempt: Attempt;
  since: number;
}

export type Phase =
  /** It waits for the canary. With `retry`, it failed and no resource could be held, as when the image changes. */
  | { name: 'Queued'; retry?: { at: number; fault: Fault } }
  /** The canary is starting it. `provided` are the services that its bundles provided until now. */
  | { name: 'Starting'; push: number; provided: string[] }
  | {
      name: 'Observing';
      trial: Trial;
      /** When the counters are next read, or the read under way and whether it is the last. */
      check: { at: number } | { read: number; final: boolean };
      /** When the first read that has had no answer was sent. */
      unreadSince?: number;
      unhealthySince: ReadonlyMap<BundleId, number>;
    }
  /** It may go to the other pods, as soon as nothing that it rests on is still on trial. */
  | { name: 'Passed'; trial: Trial }
  /** The other pods are starting it, together with the changes of the same promotion. */
  | { name: 'Promoting'; trial: Trial; promotion: number; since: number }
  /** It stays off every pod until it is known why the canary went silent. */
  | { name: 'AwaitingCanary'; outage: CanaryOutage; affected: BundleId[] };

export interface PendingChange extends TargetChange {
  phase: Phase;
  /** How its inputs were written. */
  versions: ReadonlyMap<ResourceKey, Version | undefined>;
  /** Whether the resources still ask for it. */
  wanted: boolean;
  /** When the canary was last given it. */
  began: number;
  /** How often it gave way to others, or was in a batch whose failure could not be placed. */
  deferrals: number;
  /** How often the canary's process ended while it was there. */
  crashes: number;
  /** How often that was not counted, since the pod named another culprit. */
  pardons: number;
  /** How often it failed alone, and no resource could be held. */
  failures: number;
  /** The pods that could not try it because of a fault of their own, such as a full disk. */
  unfitPods: string[];
  /** Set when it has been rolled back before, and was found not to be the cause. */
  secondAttempt?: SecondAttempt['kind'];
}

export type ChangeIn<Name extends Phase['name']> = PendingChange & { phase: { name: Name } };

/** The last good resolution with some changes made. */
export interface Combination {
  changes: ChangeId[];
  resolution: Resolution;
}

export interface Assignment extends Combination {
  /** Whether it has a change that is still on trial, so that the pod must not come back on it after a restart. */
  trial: boolean;
}

export interface Push extends Assignment {
  id: number;
  /** `start` and `promote` are all or nothing. In a `catch-up`, the pod takes what it can. */
  purpose: 'start' | 'promote' | 'catch-up';
  /** The promotion that it brings. */
  promotion?: number;
  good: Resolution;
  began: number;
  /** How long it may take while other changes wait for the pod. */
  patienceMs: number;
  /** Whether it holds a change that has been taken back since. */
  outdated?: boolean;
  /** Why the pod has been asked to give it up. */
  cancelled?: 'outdated' | 'slow';
}

export interface PodState extends PodInfo {
  connected: boolean;
  /** Its latest report, which outlasts the connection. */
  report?: PodReport;
  /** What its process last accepted. */
  confirmed?: Resolution;
  /** How it runs `confirmed`. Undefined when it may have been told otherwise since, by another operator. */
  synced?: 'stable' | 'trial';
  push?: Push;
  /** The promotions that it has yet to accept, in the order in which it gets them. */
  promotions: number[];
  /** How often one of those gave way to another. */
  deferrals: number;
  /** Why it could not be brought up to date. */
  fault?: Fault;
  failures: number;
  /** The plan that it could not take, and when it is given that plan again. */
  retry?: { resolution: Resolution; at: number };
  /** When its connection was lost, for as long as it is. */
  lostAt?: number;

  /** The ids of the watches that it has, and the rest of the directives that it got on this connection. */
  watches: ReadonlySet<string>;
  directed?: Omit<Directives, 'watches'>;
  /** The watches under which its report has a failure. */
  failingWatches: string[];
  /** The ids of its own quarantines that have been dealt with. */
  handled: string[];
  /** Bundles that were rolled back for ending a pod, while this one has yet to follow. */
  behindOn?: BundleId[];

  /** What it was last told about the coordinator's role, on this connection. */
  told?: { type: 'lead' | 'resign'; term?: number };
  /** The ids of its requests for migrations that have been answered, on its latest connection. */
  answered?: number[];
}

/** All that the rollouts of one Runtime know. It is plain data, and only `step` makes a new one. */
export interface RolloutState {
  /**
   * `adopting`: the pods are left on what they run. It may be a change that the last operator did not get to store, or
   * nothing, in which case they must not turn ready before the first plan.
   */
  mode: 'loading' | 'adopting' | 'running' | 'closing';
  adoptUntil: number;
  spec: Spec;
  /** The last good plan, the holds and the history, as they are to be stored. */
  stored: RuntimeState;
  /** The coordinator's term that the store is known to have. */
  savedTerm: number;

  entries: ReadonlyMap<ResourceKey, Entry>;
  /** The resources that are being fetched, packed or read. */
  fetching: ReadonlySet<ResourceKey>;
  settling: ReadonlySet<ResourceKey>;
  /** Whether something has changed that the target depends on. */
  needsPlan: boolean;
  /** Why the planner left out each resource that it did. */
  refusals: ReadonlyMap<ResourceKey, Refusal>;

  changes: ReadonlyMap<ChangeId, PendingChange>;
  /** Each is planned once, so that pods and plans can be compared by identity. */
  combinations: Combination[];
  /** These three are indexes of the stored records. */
  holds: ReadonlyMap<ResourceKey, Hold>;
  probations: ReadonlyMap<ResourceKey, Probation>;
  quarantines: ReadonlyMap<ResourceKey, StoredQuarantine[]>;
  /** When some probation may next end. */
  probationsDueAt: number;
  /** For resources with a transient fault: how often they have failed, and when the hold ends. */
  retries: ReadonlyMap<ResourceKey, { failures: number; at: number }>;
  /** Changed resources that the holds have yet to be checked against, with the PIDs that they configure or did. */
  news: ReadonlyMap<ResourceKey, string[]>;

  pods: ReadonlyMap<string, PodState>;
  /** What bundles may need, and some pod's image is too old for. */
  lacking: Capability[];
  /** It stays the same pod for as long as it can, so that bad versions never cost more than one. */
  canary?: string;
  /** The pod that last ended under a change. If that change ends a pod again, it should be the same one. */
  lastCrashedPod?: string;
  /** How bundles fared before a trial that was withdrawn. The next version is held to that, not to the withdrawn one. */
  cleanBaselines: ReadonlyMap<BundleId, { baseline: Baseline; uses: string[]; until: number }>;

  lastId: number;
  /** When the next deadline is. */
  wakeAt: number;
}
