import type { CommandsApi } from '../api/commands.ts';
import type { BundleContext } from '../api/context.ts';
import type { ArtifactStore } from '../artifacts/store.ts';
import type { Coordination } from '../coordination/coordination.ts';
import type { Reporting } from '../deploy/reporting.ts';
import type { Runner } from '../deploy/runner.ts';
import type { Broadcast } from '../events/broadcast.ts';
import type { Router } from '../http/types.ts';
import type { SystemPackage } from '../loader/types.ts';
import type { ProcessSettings } from '../process/runner.ts';
import type { ApplyOptions, BundleId, BundleReport, Digest, Outcome } from '../protocol/index.ts';
import type { Plan, PlannedBundle, Vitals } from '../protocol/index.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { Containment } from './containment.ts';
import type { Culprits } from './culprits.ts';
import type { Watches } from './watches.ts';

export interface HostOptions extends Omit<Reporting, 'changed'> {
  artifacts: ArtifactStore;
  systemPackages: ReadonlyMap<string, SystemPackage>;
  processes?: ProcessSettings;
  telemetry?: Telemetry;
  /** Chooses where a revision's code runs. Without an answer, its plan decides. */
  runnerFor?(planned: PlannedBundle): Runner | undefined;
}

/** Runs plans. It listens on no port, and reads nothing from the environment. */
export interface Host {
  readonly http: Pick<Router, 'handle' | 'upgrade' | 'connections'>;
  /** The services and events of the application that embeds the host. */
  readonly context: Pick<BundleContext, 'services' | 'events'>;
  readonly coordination: Coordination;
  readonly commands: CommandsApi;
  readonly broadcast: Pick<Broadcast, 'configure' | 'fault'>;
  readonly watches: Pick<Watches, 'set' | 'results' | 'onChange'>;
  readonly containment: Containment;
  readonly culprits: Culprits;
  /** The last plan that was committed. */
  readonly plan: Plan;
  /** Whether some bundle of that plan has failed to start. */
  readonly impaired: boolean;
  /**
   * Moves to `plan`, touching only what differs. Calls queue up. It resolves at the commit, and old revisions drain
   * afterwards. Aborting `signal` before the commit discards what was staged, at once.
   */
  apply(plan: Plan, options: ApplyOptions, signal?: AbortSignal): Promise<Outcome>;
  /** Undefined for a bundle that is not in the plan. */
  report(bundle: BundleId): BundleReport | undefined;
  /** Says whose reports may have changed. For a commit, it does so before `apply` resolves. */
  onReport(listener: (bundles: BundleId[]) => void): () => void;
  /** Runs these bundles' health checks now. */
  vitals(bundles: BundleId[]): Promise<Record<BundleId, Vitals>>;
  /** The artifacts of all revisions that are staged, serving or draining. */
  digestsInUse(): Set<Digest>;
  /** Traces every request from now on, so that an error with no bundle on its stack can still be attributed. */
  traceRequests(): void;
  /** Drains and stops every bundle, dependents first. */
  close(): Promise<void>;
}
