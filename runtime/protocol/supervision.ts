// How pods watch changes that have gone everywhere, and keep out bundles that hang or fill a process. A pod that lists
// the capability `supervision` speaks this. Older pods ignore it.
import type { Digest } from './artifact.ts';
import type { Fault } from './fault.ts';
import type { BundleId } from './plan.ts';
import type { Baseline, Failure, Symptom } from './report.ts';

/** A probation needs this many answered requests, over all pods, before it can end. */
export const PROBATION_REQUESTS = 20;

/** Asks a pod to judge some bundles by the trial's rules, from when it gets this. Only requests that begin later count. */
export interface Watch {
  /** A watch that comes again with the same id goes on where it is. */
  id: string;
  /** How each fared before the change. */
  bundles: Record<BundleId, Pick<Baseline, 'errorRate' | 'troubled'>>;
  maxErrorPercent: number;
  /** Set after a rollback. Then the question is whether what was restored fails in this same way, and just as much. */
  recheck?: Symptom;
}

export interface WatchResult {
  /** The requests that the bundles have answered, counted up to {@link PROBATION_REQUESTS}. */
  answered: number;
  /** Present for as long as a bundle fails. It ends when later requests or checks go well, not when there are none. */
  failure?: Failure;
  /** For a recheck: what was restored has done well where the change failed. A `failure` may still follow. */
  cleared?: boolean;
}

/** A version that hung the event loop or exhausted the memory of some pod. */
export interface Quarantine {
  /** Made up by the pod where it happened. */
  id: string;
  bundle: BundleId;
  digest: Digest;
  /** `EventLoopHung` or `OutOfMemory`, with the place and the stack. */
  fault: Fault;
  /** The prefixes of its routes and of its filters. They answer 503, also in a pod that never ran it. */
  routes?: string[];
  filters?: string[];
  /** Set when it would behave the same in a process of its own. Each pod then runs it there, and it keeps serving. */
  movable?: boolean;
}

/** A version that has kept a pod's event loop busy for some time. It may be hung, or may be honestly at work. */
export interface Suspicion {
  bundle: BundleId;
  digest: Digest;
}

/** All that the operator asks of a pod besides its plan. Each one takes the place of the last. */
export interface Directives {
  watches: Watch[];
  /** The versions that no pod may run in its own process. A pod saves them with its plan. */
  quarantined: Quarantine[];
  /**
   * The pod's own quarantines that the operator has dealt with. The pod forgets them: each is in `quarantined` from then
   * on, or has ended.
   */
  acknowledged: string[];
  /** What other pods are stuck in just now. New requests to these wait until that is settled. */
  suspected: Suspicion[];
}

export const NO_DIRECTIVES: Directives = { watches: [], quarantined: [], acknowledged: [], suspected: [] };

/** A pod's answers. It can send them while its event loop is stuck, and sends them again whenever they change. */
export interface Findings {
  /** By the watch's id. One that has seen nothing yet is left out. */
  watches: Record<string, WatchResult>;
  /** What this pod has quarantined by itself and the operator has not acknowledged. They outlast the process. */
  quarantined: Quarantine[];
  /** What this pod's event loop is stuck in just now. */
  suspected?: Suspicion;
}

/**
 * A process whose event loop is stuck can write to a TLS connection only once. So the operator keeps spare connections
 * to the control port open, which ask for this application protocol. Each carries one {@link Alarm}, as a line of JSON.
 */
export const ALARM_LINES = { protocol: 'graft-alarm', count: 2 } as const;

export interface Alarm {
  /** Rises with each change in the findings of one process, since reports and alarms can overtake each other. */
  sequence: number;
  findings: Findings;
}
