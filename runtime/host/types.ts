import type { Logger } from 'pino';
import type { BundleContext } from '../api/context.ts';
import type { Router } from '../http/types.ts';
import type { Artifacts, SystemPackage } from '../loader/types.ts';
import type { ApplyOptions, BundleId, BundleReport, Digest, Outcome, Plan, Vitals } from '../protocol/index.ts';
import type { Redactor } from '../redaction/redactor.ts';

export interface HostOptions {
  artifacts: Artifacts;
  systemPackages: ReadonlyMap<string, SystemPackage>;
  log: Logger;
  /** Learns each secret value before a bundle sees it. `log` should write through it. */
  redactor: Redactor;
  /** Hears what metrics count. */
  observer?: HostObserver;
}

export interface HostObserver {
  responded(bundle: BundleId, status: number, seconds: number): void;
  swapped(bundle: BundleId, result: 'committed' | 'failed', seconds: number): void;
  uncaught(bundle: BundleId): void;
  leaked(bundle: BundleId): void;
  removed(bundle: BundleId): void;
}

/** Runs plans. It opens no port, and reads nothing from the environment. */
export interface Host {
  readonly http: Pick<Router, 'handle' | 'upgrade' | 'connections'>;
  /** The services and events of the application that embeds the host. */
  readonly context: Pick<BundleContext, 'services' | 'events'>;
  /** The last plan that was committed. */
  readonly plan: Plan;
  /**
   * Moves to `plan`, touching only what differs. Calls queue up. It resolves at the commit, and old revisions drain
   * afterwards. Aborting `signal` before the commit discards what was staged, at once.
   */
  apply(plan: Plan, options: ApplyOptions, signal?: AbortSignal): Promise<Outcome>;
  /** Undefined for a bundle that is not in the plan. */
  report(bundle: BundleId): BundleReport | undefined;
  /** Hears whose reports may have changed. Those of a commit are heard before `apply` resolves. */
  onReport(listener: (bundles: BundleId[]) => void): () => void;
  /** Runs these bundles' health checks now. */
  vitals(bundles: BundleId[]): Promise<Record<BundleId, Vitals>>;
  /** The artifacts of all revisions that are staged, serving or draining. */
  digestsInUse(): Set<Digest>;
  /** From now on follows every request, so that an error with no bundle on its stack is attributed to the one that served. */
  traceRequests(): void;
  /** Drains and stops every bundle, dependents first. */
  close(): Promise<void>;
}
