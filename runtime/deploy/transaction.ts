import { abortable, within, TaskSet } from '../base/async.ts';
import type { ConfigChanges, Rejection } from '../config/admin.ts';
import { baselines } from '../host/vitals.ts';
import type { ApplyOptions, BundleId, Failure, Outcome, Plan } from '../protocol/index.ts';
import { failureOf, namesIn } from './failures.ts';
import { OutgoingRevisions } from './outgoing-revisions.ts';
import { differences, sameRevision } from './plan-change.ts';
import type { Revision } from './revision.ts';
import type { RunningBundles } from './running-bundles.ts';
import { type IncomingBundle, Staging } from './staging.ts';

/** How long a commit waits for the components and trackers of other bundles to catch up with it. */
const POST_COMMIT_SECONDS = 2;

export interface Change {
  plan: Plan;
  mode: ApplyOptions['mode'];
  /** Failed bundles to stage again, though their entries are the same. */
  retry?: BundleId[];
}

/** One move from the committed plan to another: stage, then commit or discard. */
export class Transaction {
  readonly #running: RunningBundles;
  readonly #change: Change;
  readonly #signal: AbortSignal;
  readonly #began = performance.now();
  /** The bundles whose entries differ. */
  readonly #changed: BundleId[];
  readonly #configs: ConfigChanges;
  readonly #bundles: IncomingBundle[];
  readonly #staging: Staging;
  readonly #outgoing: OutgoingRevisions;

  constructor(running: RunningBundles, change: Change, signal: AbortSignal) {
    const { plan, mode, retry = [] } = change;
    const before = running.plan;
    this.#running = running;
    this.#change = change;
    this.#signal = signal;
    this.#changed = [...differences(before.bundles, plan.bundles).keys()];
    this.#configs = differences(before.configs, plan.configs);
    const edited = new Set(this.#changed.filter((id) => !sameEntry(before, plan, id)));
    const touched = running.affectedBy([...edited, ...retry], plan);
    this.#bundles = [...touched].flatMap((id) => {
      const planned = plan.bundles.get(id);
      const tolerated = mode === 'tolerant' || (running.failed.has(id) && !edited.has(id));
      return planned ? [{ id, planned, tolerated }] : [];
    });
    this.#staging = new Staging(running, signal, { blocksPlan: retry.length === 0 });
    this.#outgoing = new OutgoingRevisions(running, touched);
  }

  /** The PIDs whose values it changes. */
  get pids(): string[] {
    return [...this.#configs.keys()].map((key) => key.split('~')[0]!);
  }

  /** The secret values that it brings. */
  get secrets(): string[] {
    return [...this.#configs.values()].flatMap((config) => config?.secrets ?? []);
  }

  async run(): Promise<Outcome> {
    try {
      return await this.#run();
    } finally {
      // A log stream that throws, for one, must not leave requests waiting for ever.
      this.#outgoing.resume();
      this.#running.framework.postCommitTasks = undefined;
    }
  }

  async #run(): Promise<Outcome> {
    this.#running.framework.config.propose(this.#configs);
    let failures: Failure[];
    try {
      failures = await this.#stage();
      // Nothing may come between the last look at the routes and the commit.
      if (failures.length === 0) failures = this.#dropFailedAndConflicting();
      this.#signal.throwIfAborted();
    } catch (error) {
      await this.#discard();
      if (this.#signal.aborted) return { result: 'aborted' };
      throw error;
    }
    if (failures.length === 0) return this.#commit();
    await this.#discard();
    // Only the bundles of the plan have metrics.
    const planned = failures.map(({ bundle }) => bundle).filter((id) => this.#running.plan.bundles.has(id));
    for (const bundle of new Set(planned)) this.#observe(bundle, 'failed');
    return { result: 'failed', failures };
  }

  /** Running bundles hear of new config last, so that a change which fails sooner calls nobody. */
  async #stage(): Promise<Failure[]> {
    const { config } = this.#running.framework;
    const atomic = this.#change.mode === 'atomic';
    const invalid = atomic ? await this.#step(config.validate()) : [];
    if (invalid.length > 0) return invalid.map(rejectionToFailure);

    await this.#start();
    const renewed = this.#outgoing.renewLibraries(this.#staging, this.#bundles, !atomic);
    this.#bundles.unshift(...renewed);
    if (renewed.length > 0) await this.#start();
    const failures = this.#dropFailedAndConflicting();
    if (failures.length > 0) return failures;

    const rejected = await this.#step(config.deliver());
    if (atomic && rejected.length > 0) return rejected.map(rejectionToFailure);
    await this.#staging.settle();
    return [];
  }

  async #start(): Promise<void> {
    await this.#staging.start(await this.#step(this.#outgoing.prepare(this.#bundles)), this.#began);
  }

  #step<Value>(step: Promise<Value>): Promise<Value> {
    return abortable(step, this.#signal);
  }

  /** Drops the staged revisions that may fail and did. @returns the failures of the others. */
  #dropFailedAndConflicting(): Failure[] {
    const staging = this.#staging;
    while (!staging.hasFatalFailure) {
      staging.dropFailed();
      this.#outgoing.keepServing(staging.failures.map(({ bundle }) => bundle));
      const outgoing = this.#leaving().flatMap(({ root }) => root.family);
      const conflicts = this.#running.framework.cutover.conflicts(staging.scopes, outgoing);
      if (conflicts.length === 0) break;
      for (const [scope, fault] of conflicts) scope.failStart(fault);
    }
    return staging.hasFatalFailure ? staging.causes : [];
  }

  /** Those that the commit retires. A revision that stopped early and whose successor failed is started again instead. */
  #leaving(): Revision[] {
    const stoppedWithoutReplacement = this.#stoppedWithoutReplacement();
    return this.#outgoing.outgoing.filter((revision) => !stoppedWithoutReplacement.includes(revision));
  }

  #stoppedWithoutReplacement(): Revision[] {
    return this.#outgoing.stoppedWithoutReplacement(
      (id) => this.#staging.revisions.has(id) || !this.#change.plan.bundles.has(id),
    );
  }

  async #commit(): Promise<Outcome> {
    const running = this.#running;
    const { framework } = running;
    const { failures } = this.#staging;
    const [outgoing, stoppedWithoutReplacement] = [this.#leaving(), this.#stoppedWithoutReplacement()];
    const incoming = this.#staging.take();
    const outcome: Outcome = { result: 'committed', baselines: baselines(running, incoming, outgoing) };
    const postCommitTasks = (framework.postCommitTasks = new TaskSet());
    running.adopt(this.#change.plan, this.#changed);
    running.swap(incoming, outgoing);
    framework.config.commit();
    this.#record(failures);

    await this.#outgoing.restore(stoppedWithoutReplacement);
    this.#outgoing.resume();
    for (const { id } of incoming) this.#observe(id, 'committed');
    this.#log(failures);
    if (postCommitTasks.busy) await within(POST_COMMIT_SECONDS, postCommitTasks.idle());
    return outcome;
  }

  /** Settles which bundles count as failed. One that only missed being rewired to a failed provider does not. */
  #record(failures: Failure[]): void {
    const { failed, framework } = this.#running;
    for (const failure of failures.toReversed()) failed.set(failure.bundle, failure);
    for (const id of [...this.#changed, ...this.#bundles.map((bundle) => bundle.id)]) {
      if (this.#running.satisfies(id, this.#change.plan.bundles.get(id))) failed.delete(id);
      framework.changed(id);
    }
  }

  #log(failures: Failure[]): void {
    const { framework } = this.#running;
    for (const failure of failures) {
      const { bundle, fault } = failure;
      const { name, version } = this.#change.plan.bundles.get(bundle)!;
      framework.redactor.keeping([...namesIn(failure, this.#change.plan), fault.remedy], () =>
        framework.log.error({ bundle: name, version, fault }, `${name} ${version} did not start: ${fault.message}`),
      );
      this.#observe(bundle, 'failed');
    }
  }

  async #discard(): Promise<void> {
    const { config, cutover } = this.#running.framework;
    this.#staging.discard();
    this.#outgoing.keepServing(this.#outgoing.outgoing.map(({ id }) => id));
    const revert = within(cutover.stopSeconds, config.revert());
    await this.#outgoing.restore(this.#outgoing.stoppedWithoutReplacement(() => false));
    this.#outgoing.resume();
    if (!this.#signal.aborted) await revert;
  }

  #observe(id: BundleId, result: 'committed' | 'failed'): void {
    this.#running.framework.observer?.swapped(id, result, (performance.now() - this.#began) / 1000);
  }
}

function sameEntry(before: Plan, after: Plan, id: BundleId): boolean {
  const [a, b] = [before.bundles.get(id), after.bundles.get(id)];
  return a !== undefined && b !== undefined && sameRevision(a, b);
}

function rejectionToFailure({ owner, config, fault }: Rejection): Failure {
  return { ...failureOf(owner.id, owner, fault), config };
}
