import { setImmediate } from 'node:timers/promises';
import { abortable } from '../base/async.ts';
import { inWaves, MultiMap, reachable } from '../base/collections.ts';
import { FAULTS } from '../base/faults.ts';
import { type BundleId, type Failure, toFault } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import { failureOf, failuresOf, failForProvider, hasFailed, timedOut } from './failures.ts';
import type { IncomingBundle } from './plan-change.ts';
import type { Revision } from './revision.ts';
import type { RunningBundles } from './running-bundles.ts';

/** How many revisions load or start before requests and heartbeats get a turn. */
const BATCH = 8;
/** How long revisions that may fail get to wait for a service, once nothing else is starting that could bring it. */
const SERVICE_WAIT_SECONDS = 5;

/** Starts new revisions, which live code does not see until the commit. */
export class Staging {
  readonly revisions = new Map<BundleId, Revision>();
  /** Why those that were dropped could not go in. */
  readonly #dropped = new Map<BundleId, Failure[]>();
  readonly #running: RunningBundles;
  readonly #bundles = new Map<BundleId, IncomingBundle>();
  readonly #signal: AbortSignal;
  readonly #blocksPlan: boolean;
  /** Those that have neither finished their step nor failed, each with its timeout. */
  readonly #busy = new Map<Revision, NodeJS.Timeout>();
  #hasFatalFailure = false;
  #steps = 0;
  #wake: (() => void) | undefined;
  #serviceWaitTimer: NodeJS.Timeout | undefined;

  /** With `blocksPlan`, a plan waits for it, so it gives up early on bundles that only wait for a service. */
  constructor(running: RunningBundles, signal: AbortSignal, { blocksPlan = false } = {}) {
    this.#running = running;
    this.#signal = signal;
    this.#blocksPlan = blocksPlan;
  }

  /** Whether a failure was found that fails the whole change. */
  get hasFatalFailure(): boolean {
    return this.#hasFatalFailure;
  }

  get scopes(): Scope[] {
    return [...this.revisions.values()].flatMap(({ root }) => root.family).filter((scope) => scope.phase === 'staged');
  }

  get failures(): Failure[] {
    const failures = [...this.#dropped.values(), ...[...this.revisions.values()].map(failuresOf)].flat();
    return failures.map((failure) => {
      const config = this.#bundles.get(failure.bundle)?.reconfigured;
      return config === undefined ? failure : { config, ...failure };
    });
  }

  /** The failures that are fatal to the change, without those that only follow from the others. */
  get causes(): Failure[] {
    const fatal = this.failures.filter(({ bundle }) => !this.#bundles.get(bundle)?.tolerated);
    const roots = fatal.filter(({ fault }) => fault.code !== FAULTS.DependencyFailed.code);
    return roots.length > 0 ? roots : fatal;
  }

  /**
   * Starts the incoming bundles by start level, then by wiring. A wave begins when each start before it has finished or
   * waits for a service, which a later wave may bring. Rejects at once when the signal aborts.
   */
  async start(bundles: IncomingBundle[], since: number): Promise<void> {
    for (const bundle of bundles) this.#bundles.set(bundle.id, bundle);
    const wiredTo = ({ planned }: IncomingBundle): IncomingBundle[] =>
      Object.values(planned.wires).flatMap((id) => this.#bundles.get(id) ?? []);
    await this.#each(inWaves(bundles, () => 0, wiredTo).flat(), (bundle) => this.#load(bundle, since));

    const level = (revision: Revision): number => revision.startLevel;
    for (const wave of inWaves([...this.revisions.values()], level, ({ providers }) => providers)) {
      if (this.#hasFatalFailure) return;
      await this.#each(wave, (it) => this.#step(it, () => it.start().then(() => it.root.settle())));
      await this.#until(() => this.#stalled());
    }
    await this.settle();
  }

  /** Waits for all that the revisions do in answer to one another, such as activating components. */
  async settle(): Promise<void> {
    do {
      await this.#until(() => this.#busy.size === 0 || (this.#hasFatalFailure && this.#stalled()));
      if (this.#hasFatalFailure) return;
      for (const revision of this.revisions.values()) {
        if (!revision.root.settled) this.#step(revision, () => revision.root.settle());
      }
    } while (this.#busy.size > 0);
  }

  /** Discards those that failed, and those wired to them. @returns their ids. */
  dropFailed(): BundleId[] {
    const all = [...this.revisions.values()];
    const failed = all.filter(hasFailed);
    if (failed.length === 0) return [];
    const dependents = new MultiMap<Revision, Revision>();
    for (const revision of all) for (const provider of revision.providers) dependents.add(provider, revision);
    const dropped = [...reachable(failed, (provider) => dependents.get(provider))];
    for (const revision of dropped) {
      if (!hasFailed(revision)) failForProvider(revision, dropped);
      this.#dropped.set(revision.id, failuresOf(revision));
    }
    this.discard(dropped);
    return dropped.map(({ id }) => id);
  }

  discard(revisions = [...this.revisions.values()]): void {
    for (const revision of revisions) this.#forget(revision);
    const scopes = revisions.flatMap(({ root }) => root.family);
    if (scopes.length > 0) this.#running.cutover.switch([], scopes);
  }

  /** Discards the revisions and forgets their failures, so that `start` can be called again. */
  reset(): void {
    this.discard();
    this.#dropped.clear();
    this.#hasFatalFailure = false;
  }

  /** Hands over the revisions, to be put in service. */
  take(): Revision[] {
    const revisions = [...this.revisions.values()];
    for (const revision of revisions) this.#forget(revision);
    return revisions;
  }

  async #each<Item>(items: Item[], action: (item: Item) => void): Promise<void> {
    for (const item of items) {
      if (++this.#steps % BATCH === 0) await setImmediate();
      this.#signal.throwIfAborted();
      action(item);
    }
  }

  #load({ id, planned, tolerated, previous }: IncomingBundle, since: number): void {
    const find = (target: BundleId): Revision | undefined =>
      (this.#bundles.has(target) ? this.revisions : this.#running.serving).get(target);
    let revision: Revision | undefined;
    try {
      const created = (revision = this.#running.createRevision(id, planned));
      Object.assign(created, { tolerated, previous, since, onStall: () => this.#review(created) });
      created.load((target) => (find(target)?.root.replaced ? undefined : find(target)));
      this.revisions.set(id, created);
    } catch (error) {
      this.#dropped.set(id, [failureOf(id, revision, toFault(error, FAULTS.ImportFailed))]);
      this.#hasFatalFailure ||= !tolerated;
      if (revision) this.discard([revision]);
    }
  }

  #step(revision: Revision, step: () => Promise<void>): void {
    if (revision.providers.some(hasFailed)) failForProvider(revision, revision.providers.filter(hasFailed));
    if (hasFailed(revision)) return;
    const seconds = revision.timeouts.startSeconds;
    const timer = setTimeout(() => revision.root.failStart(timedOut(revision, seconds)), seconds * 1000);
    this.#busy.set(revision, timer);
    void step()
      .catch((error) => revision.root.failStart(revision.describeError(error, FAULTS.StartFailed)))
      .finally(() => this.#finish(revision));
  }

  #review(revision: Revision): void {
    if (hasFailed(revision)) {
      this.#hasFatalFailure ||= !revision.tolerated;
      this.#finish(revision);
    }
    this.#progressed();
  }

  #finish(revision: Revision): void {
    clearTimeout(this.#busy.get(revision));
    this.#busy.delete(revision);
    this.#progressed();
  }

  #progressed(): void {
    clearTimeout(this.#serviceWaitTimer);
    if (this.#blocksPlan && this.#onlyWaitsForServices())
      this.#serviceWaitTimer = setTimeout(() => this.#giveUp(), SERVICE_WAIT_SECONDS * 1000);
    this.#wake?.();
  }

  #onlyWaitsForServices(): boolean {
    for (const { tolerated, waits } of this.#busy.keys()) {
      if (!tolerated || [...waits].every(({ bounded }) => bounded)) return false;
    }
    return this.#busy.size > 0;
  }

  #giveUp(): void {
    if (!this.#onlyWaitsForServices()) return;
    for (const revision of this.#busy.keys()) revision.root.failStart(timedOut(revision, SERVICE_WAIT_SECONDS));
  }

  #stalled(): boolean {
    for (const revision of this.#busy.keys()) if (revision.waits.size === 0) return false;
    return true;
  }

  async #until(reached: () => boolean): Promise<void> {
    this.#signal.throwIfAborted();
    while (!reached()) await abortable(new Promise<void>((resolve) => (this.#wake = resolve)), this.#signal);
  }

  #forget(revision: Revision): void {
    revision.onStall = undefined;
    this.revisions.delete(revision.id);
    this.#finish(revision);
  }
}
