import { randomUUID } from 'node:crypto';
import type { HostParts } from '../host/parts.ts';
import type { ApplyOptions, BundleId, Calls, Crash, Digest, Plan, PodReport } from '../protocol/index.ts';
import { ArtifactCache, digestsOf } from './artifact-cache.ts';
import type { Membership } from './membership.ts';
import type { Saved, SavedPlan } from './saved-plan.ts';
import type { Supervisor } from './supervisor.ts';

/** How long a pod that came back from its disk gives the operator to bring it up to date, before it turns ready. */
const CATCH_UP_MS = 3000;

export interface AgentListener {
  /** These bundles' reports, and the pod's own fields, may have changed. */
  changed(bundles: BundleId[]): void;
  dropped(artifacts: Digest[]): void;
}

/** Runs the operator's plans in the host, and keeps what a restart needs. */
export class PodAgent {
  readonly parts: HostParts;
  readonly cache: ArtifactCache;
  readonly status: Omit<PodReport, 'bundles' | 'findings' | 'coordination'>;
  readonly supervisor: Supervisor;
  readonly membership: Membership;
  /** Only a pod with a watchdog has a use for them. */
  takesAlarmLines = false;
  readonly #saved: SavedPlan;
  readonly #watched: () => unknown;
  readonly #listeners = new Set<AgentListener>();
  readonly #applying = new Set<{ plan: Plan }>();
  #restoring: Promise<unknown> | undefined;
  #catchUpEnd = Infinity;
  #ready = false;

  /** What `watched` returns settles once the watchdog is watching. */
  constructor(
    parts: HostParts,
    saved: SavedPlan,
    supervisor: Supervisor,
    membership: Membership,
    crash: Crash | undefined,
    watched: () => unknown,
  ) {
    const { host, artifacts, log } = parts;
    const versions = Array.from(parts.systemPackages, ([name, { version }]) => [name, version] as const);
    this.parts = parts;
    this.supervisor = supervisor;
    this.membership = membership;
    this.#saved = saved;
    this.#watched = watched;
    this.status = {
      bootId: randomUUID(),
      running: 'nothing',
      systemPackages: Object.fromEntries(versions),
      crash,
      capabilities: ['supervision', 'process', 'coordination', 'layers'],
    };
    this.cache = new ArtifactCache({
      artifacts,
      log,
      planned: () => digestsOf(host.plan),
      alsoNeeded: () => [...host.digestsInUse(), ...[...saved.plans(), ...this.plans()].flatMap(digestsOf)],
      dropped: (digests) => this.#listeners.forEach((listener) => listener.dropped(digests)),
    });
    host.onReport((bundles) => this.#changed(bundles));
    supervisor.onChange = host.coordination.onChange = () => this.#changed([]);
  }

  /** Once true, it stays true. */
  get ready(): boolean {
    return (this.#ready ||= this.#applying.size === 0 && performance.now() >= this.#catchUpEnd);
  }

  /** Those that are being applied, then the one that runs. */
  plans(): Plan[] {
    return [...Array.from(this.#applying, ({ plan }) => plan), this.parts.host.plan];
  }

  /** Comes back on a saved plan. What the operator asks for meanwhile waits its turn. */
  async restore({ plan, options }: Saved, { catchUp }: { catchUp: boolean }): Promise<void> {
    const { host, log } = this.parts;
    this.#restoring = this.#during(plan, async () => {
      if ((await this.cache.missingFrom(plan)).length > 0) return log.warn('The saved plan has lost artifacts');
      // The plan may be what hung the last process.
      await this.#watched();
      if ((await host.apply(plan, { ...options, mode: 'tolerant' })).result !== 'committed') return;
      this.status.running = 'stable';
      this.#catchUpEnd = performance.now() + (catchUp ? CATCH_UP_MS : 0);
      this.#changed([]);
      log.info({ bundles: plan.bundles.size }, 'Came back on the saved plan');
    }).catch((error: unknown) => log.error({ err: error }, 'Could not come back on the saved plan'));
    await this.#restoring;
  }

  apply(plan: Plan, options: ApplyOptions, trial: boolean, signal: AbortSignal): Promise<Calls['apply']['reply']> {
    return this.#during(plan, async () => {
      await this.#restoring;
      const digests = await this.cache.missingFrom(plan);
      if (digests.length > 0) return { result: 'missing', digests };
      // A trial may kill the process, whose successor must find the plan before it, and the watchdog's note.
      if (trial) await Promise.all([this.#saved.flush(), this.#watched()]);
      if (signal.aborted) return { result: 'aborted' };
      const outcome = await this.parts.host.apply(plan, options, signal);
      if (outcome.result !== 'committed') return outcome;
      if (!trial) this.#saved.save({ plan, options });
      this.status.running = trial ? 'trial' : 'stable';
      this.#ready = true;
      this.#changed([]);
      return outcome;
    });
  }

  listen(listener: AgentListener): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Leaves the disk as the next process should find it. */
  async close(): Promise<void> {
    await Promise.all([this.cache.close(), this.#saved.flush()]);
  }

  #changed(bundles: BundleId[]): void {
    for (const listener of this.#listeners) listener.changed(bundles);
  }

  /** Keeps a plan's artifacts for as long as `work` takes. */
  async #during<Result>(plan: Plan, work: () => Promise<Result>): Promise<Result> {
    const claim = { plan };
    this.#applying.add(claim);
    try {
      return await work();
    } finally {
      this.#applying.delete(claim);
      this.cache.tidySoon();
    }
  }
}
