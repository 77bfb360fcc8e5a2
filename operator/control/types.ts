import type {
  ApplyOptions,
  BundleId,
  CoordinationOrder,
  Digest,
  Directives,
  Outcome,
  Plan,
  PodReport,
  Vitals,
} from '../../runtime/protocol/index.ts';

/** PEM texts. */
export interface Credentials {
  ca: string;
  cert: string;
  key: string;
}

export interface PushOptions extends ApplyOptions {
  /** A trial is not written to the pod's disk, so that a pod which it kills comes back on the last good plan. */
  trial: boolean;
  /** Supplies an artifact that the pod lacks. A rejection rejects the push with the same error. */
  archive(digest: Digest): Promise<Buffer>;
  /** Asks the pod to discard what it staged. The push still resolves with what really happened. */
  signal?: AbortSignal;
}

/** The operator's connection to one pod. It connects, and connects again with backoff, by itself. */
export interface PodLink {
  /** Undefined while the pod is out of reach. */
  readonly report: PodReport | undefined;
  /**
   * Hears of each new report, and of a lost connection. `bundles` are those whose reports changed; it is undefined
   * when the connection came or went.
   */
  onChange(listener: (bundles?: BundleId[]) => void): void;
  /**
   * One call at a time. When it resolves, `report` already shows the result. Rejects with the code `PodUnreachable`
   * when the connection is lost, or the pod stops answering heartbeats, before the outcome is known.
   */
  push(plan: Plan, options: PushOptions): Promise<Outcome>;
  /** Takes effect before any later push. It is lost when the pod is out of reach. */
  direct(directives: Directives): void;
  /** Like `direct`. A pod without the capability `coordination` ignores it. */
  coordinate(order: CoordinationOrder): void;
  vitals(bundles: BundleId[]): Promise<Record<BundleId, Vitals>>;
  /** Gets an artifact back from the pod. */
  archive(digest: Digest): Promise<Buffer | undefined>;
  /** With `dismissed`, the pod is told that it no longer belongs to the Runtime, in case it still runs. */
  close(dismissed?: boolean): void;
}

/** What Kubernetes says of a pod. */
export interface PodInfo {
  /** Unique among the Runtime's pods. */
  name: string;
  /** Whether the Service sends it traffic. */
  serving: boolean;
  /** A pod that is shutting down is never the canary, and its leaving is nobody's fault. */
  terminating: boolean;
  /** Why its container last ended, such as `OOMKilled`. */
  lastTermination?: string;
  /** When that was, by the clock of its node. */
  endedAt?: number;
}

export interface Pod extends PodInfo {
  /** Owned by the caller, who closes it when the pod is gone. */
  link: PodLink;
}

export interface LinkOptions {
  host: string;
  port: number;
  /** Asked at each connection, so that renewed certificates take effect. */
  credentials(): Credentials;
  /** Rises with each leader. A pod that has seen a higher one refuses this link. */
  epoch: number;
}
