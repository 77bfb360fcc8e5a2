import { abortable, allOf, within } from '../base/async.ts';
import type { ConfigAdmin, ConfigProposal, Rejection } from '../config/admin.ts';
import type { Baseline, BundleId, Failure, Outcome } from '../protocol/index.ts';
import type { Timeouts } from '../scope/scope.ts';
import { failureOf, namesIn } from './failures.ts';
import { OutgoingRevisions } from './outgoing-revisions.ts';
import type { IncomingBundle, PlannedChange } from './plan-change.ts';
import type { Reporting } from './reporting.ts';
import type { Revision } from './revision.ts';
import type { RunningBundles } from './running-bundles.ts';
import { Staging } from './staging.ts';

/** How long a commit waits for the components and trackers of other bundles to catch up with it. */
const POST_COMMIT_SECONDS = 2;

export interface TransactionParts {
  running: RunningBundles;
  config: Pick<ConfigAdmin, 'propose'>;
  reporting: Reporting;
  timeouts: Timeouts;
  baselines(incoming: Revision[], outgoing: Revision[], configured: BundleId[]): Record<BundleId, Baseline>;
}

/** One move from the committed plan to another: stage, then commit or discard. */
export class Transaction {
  readonly #parts: TransactionParts;
  readonly #change: PlannedChange;
  readonly #signal: AbortSignal;
  readonly #began = performance.now();
  readonly #bundles: IncomingBundle[];
  readonly #staging: Staging;
  readonly #outgoing: OutgoingRevisions;

  constructor(parts: TransactionParts, change: PlannedChange, signal: AbortSignal) {
    this.#parts = parts;
    this.#change = change;
    this.#signal = signal;
    this.#bundles = [...change.start];
    this.#staging = new Staging(parts.running, signal, { blocksPlan: !change.retry });
    this.#outgoing = new OutgoingRevisions(parts.running, parts.reporting.log);
  }

  run(): Promise<Outcome> {
    this.#outgoing.add(this.#change.retire);
    // A log stream that throws, for one, must not leave requests waiting for ever.
    return this.#run(this.#parts.config.propose(this.#change.configs)).finally(() => this.#outgoing.resume());
  }

  async #run(config: ConfigProposal): Promise<Outcome> {
    let failures: Failure[];
    try {
      failures = await this.#stage(config);
      // Nothing may come between the last look at the routes and the commit.
      if (failures.length === 0) failures = this.#dropFailedAndConflicting();
      this.#signal.throwIfAborted();
    } catch (error) {
      await this.#discard(config);
      if (this.#signal.aborted) return { result: 'aborted' };
      throw error;
    }
    if (failures.length === 0) return this.#commit(config);
    await this.#discard(config);
    // Only the bundles of the plan have metrics.
    const planned = failures.map(({ bundle }) => bundle).filter((id) => this.#parts.running.plan.bundles.has(id));
    for (const bundle of new Set(planned)) this.#observe(bundle, 'failed');
    return { result: 'failed', failures };
  }

  /** Running bundles hear of new config last, so that a change which fails sooner calls nobody. */
  async #stage(config: ConfigProposal): Promise<Failure[]> {
    const atomic = this.#change.mode === 'atomic';
    const invalid = atomic ? await abortable(config.validate(), this.#signal) : [];
    if (invalid.length > 0) return invalid.map((rejection) => this.#failureOf(rejection));

    await this.#start();
    const renewed = this.#outgoing.renewLibraries(this.#staging, this.#bundles, !atomic);
    this.#bundles.unshift(...renewed);
    if (renewed.length > 0) await this.#start();
    const failures = this.#dropFailedAndConflicting();
    if (failures.length > 0) return failures;

    const rejected = await abortable(config.deliver(), this.#signal);
    if (atomic && rejected.length > 0) return rejected.map((rejection) => this.#failureOf(rejection));
    await this.#staging.settle();
    return [];
  }

  async #start(): Promise<void> {
    await this.#staging.start(await abortable(this.#outgoing.prepare(this.#bundles), this.#signal), this.#began);
  }

  /** Drops the staged revisions that may fail and did. @returns the failures of the others. */
  #dropFailedAndConflicting(): Failure[] {
    const staging = this.#staging;
    while (!staging.hasFatalFailure) {
      staging.dropFailed();
      this.#outgoing.keepServing(staging.failures.map(({ bundle }) => bundle));
      const outgoing = this.#leaving().flatMap(({ root }) => root.family);
      const conflicts = this.#parts.running.cutover.conflicts(staging.scopes, outgoing);
      if (conflicts.length === 0) break;
      for (const [scope, fault] of conflicts) scope.failStart(fault);
    }
    return staging.hasFatalFailure ? staging.causes : [];
  }

  /** The revisions that the commit retires. One that stopped early and whose successor failed starts again instead. */
  #leaving(): Revision[] {
    const restarting = new Set(this.#restarting());
    return this.#outgoing.revisions.filter((revision) => !restarting.has(revision));
  }

  #restarting(): Revision[] {
    const replaced = (id: BundleId): boolean => this.#staging.revisions.has(id) || !this.#change.plan.bundles.has(id);
    return this.#outgoing.stoppedWithoutReplacement(replaced);
  }

  async #commit(config: ConfigProposal): Promise<Outcome> {
    const { running, baselines } = this.#parts;
    const { failures } = this.#staging;
    const [outgoing, restarting] = [this.#leaving(), this.#restarting()];
    const incoming = this.#staging.take();
    const outcome: Outcome = { result: 'committed', baselines: baselines(incoming, outgoing, config.listeners()) };
    const reactions = running.watchWork();
    running.adopt(this.#change.plan, this.#change.changed);
    running.quarantined.requested = this.#change.requested;
    running.swap(incoming, outgoing);
    config.commit();
    this.#record(failures);

    await this.#outgoing.restore(restarting);
    this.#outgoing.resume();
    for (const { id } of incoming) this.#observe(id, 'committed');
    for (const failure of failures) this.#report(failure);
    if (reactions().length > 0) await within(POST_COMMIT_SECONDS, allOf(reactions));
    return outcome;
  }

  /** Settles which bundles count as failed. One that only missed being rewired to a failed provider does not. */
  #record(failures: Failure[]): void {
    const { running, reporting } = this.#parts;
    for (const failure of failures.toReversed()) running.failed.set(failure.bundle, failure);
    for (const id of [...this.#change.changed, ...this.#bundles.map((bundle) => bundle.id)]) {
      if (running.satisfies(id, this.#change.plan.bundles.get(id))) running.failed.delete(id);
      reporting.changed(id);
    }
  }

  #report(failure: Failure): void {
    const { log, redactor } = this.#parts.reporting;
    const { bundle, fault } = failure;
    const { name, version } = this.#change.plan.bundles.get(bundle)!;
    redactor.keeping([...namesIn(failure, this.#change.plan), fault.remedy], () =>
      log.error({ bundle: name, version, fault }, `${name} ${version} did not start: ${fault.message}`),
    );
    this.#observe(bundle, 'failed');
  }

  async #discard(config: ConfigProposal): Promise<void> {
    this.#staging.discard();
    this.#outgoing.keepServing(this.#outgoing.revisions.map(({ id }) => id));
    const reverted = within(this.#parts.timeouts.stopSeconds, config.revert());
    await this.#outgoing.restore(this.#outgoing.stoppedWithoutReplacement(() => false));
    this.#outgoing.resume();
    if (!this.#signal.aborted) await reverted;
  }

  #observe(id: BundleId, result: 'committed' | 'failed'): void {
    this.#parts.reporting.observer?.swapped(id, result, (performance.now() - this.#began) / 1000);
  }

  #failureOf({ bundle, config, fault }: Rejection): Failure {
    return { ...failureOf(bundle, this.#parts.running.serving.get(bundle), fault), config };
  }
}
