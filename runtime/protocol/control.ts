import type { Digest } from './artifact.ts';
import type { CoordinationOrder } from './coordination.ts';
import type { Delta } from './delta.ts';
import type { Fault } from './fault.ts';
import type { ApplyOptions, BundleId, PlannedBundle, PlannedConfig } from './plan.ts';
import type { PodReport } from './pod.ts';
import type { BundleReport, Outcome, Vitals } from './report.ts';
import type { Directives, Watch } from './supervision.ts';

/**
 * The versions of the control protocol that this build speaks. Pods outlive operator upgrades, so a version stays in
 * this list for good. A new optional field needs no new version: both sides ignore what they do not know.
 */
export const PROTOCOL_VERSIONS: readonly number[] = [1];

/** The names in the two sides' certificates. */
export const CONTROL_NAMES = { operator: 'operator.graft.internal', pod: 'pod.graft.internal' } as const;

/** Against the plan of the previous `apply` on this connection, whatever came of it; at first, the empty plan. */
export interface PlanDelta {
  bundles: Delta<PlannedBundle>;
  configs: Delta<PlannedConfig>;
}

/** Its bundles are a delta against the reports sent so far on this connection. */
export interface ReportDelta extends Omit<PodReport, 'bundles'> {
  bundles: Delta<BundleReport>;
  /** That of its findings, as in an alarm. Only a pod that takes alarm lines gives it. */
  sequence?: number;
}

/** Its watches are a delta, by id, against those sent so far on this connection. */
export interface DirectivesDelta extends Omit<Directives, 'watches'> {
  watches: Delta<Watch>;
}

/** What the operator can ask, and what it gets back. */
export interface Calls {
  apply: {
    request: { plan: PlanDelta; options: ApplyOptions; trial: boolean };
    /** With `missing`, nothing was done: send those artifacts and ask again. */
    reply: Outcome | { result: 'missing'; digests: Digest[] };
  };
  vitals: { request: { bundles: BundleId[] }; reply: Record<BundleId, Vitals> };
  /** The archive is the body of the reply's frame. */
  archive: { request: { digest: Digest }; reply: { found: boolean } };
}

export type Call = { [Type in keyof Calls]: { type: Type; id: number } & Calls[Type]['request'] }[keyof Calls];

export type OperatorMessage =
  | { type: 'hello'; versions: readonly number[]; epoch: number }
  /**
   * The archive is the frame's body. It is kept for the next `apply`, which reports any problem with it. With `layers`,
   * which lists them all, the body leaves out those that the pod has. That needs the capability `layers`.
   */
  | { type: 'artifact'; digest: Digest; layers?: Digest[] }
  /** Calls off the `apply` with this id. */
  | { type: 'abort'; id: number }
  /** On a new connection it comes before the first `apply`. Until then the pod keeps its quarantines. */
  | { type: 'directives'; directives: DirectivesDelta }
  | { type: 'coordinate'; order: CoordinationOrder }
  | Call;

export type PodMessage =
  /** `layers` has those of each artifact that has any. */
  | { type: 'welcome'; version: number; report: ReportDelta; artifacts: Digest[]; layers?: Record<Digest, Digest[]> }
  /** It no longer has these artifacts. */
  | { type: 'dropped'; artifacts: Digest[] }
  /** The last message of a connection. */
  | { type: 'refused'; fault: Fault }
  | { type: 'report'; report: ReportDelta }
  | { type: 'reply'; id: number; value: unknown }
  | { type: 'error'; id: number; fault: Fault };
