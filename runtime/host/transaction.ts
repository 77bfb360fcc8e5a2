import type { ConfigChanges, Rejection } from '../config/admin.ts';
import type { ApplyOptions, BundleId, Failure, Outcome, Plan } from '../protocol/index.ts';
import type { Deployment } from './deployment.ts';
import { differences, sameRevision } from './diff.ts';
import { failureOf, namesIn } from './failures.ts';
import type { Revision } from './revision.ts';
import { type Candidate, Staging } from './staging.ts';
import { Succession } from './succession.ts';
import { baselines } from './vitals.ts';
import { abortable, within, Work } from './waiting.ts';

/** How long a commit waits for the components and trackers of other bundles to catch up with it. */
const AFTERMATH_SECONDS = 2;

export interface Change {
  plan: Plan;
  mode: ApplyOptions['mode'];
  /** Failed bundles to stage again, though their entries are the same. */
  retry?: BundleId[];
}

/** One move from the committed plan to another: stage, then commit or discard. */
export class Transaction {
  readonly #deployment: Deployment;
  readonly #change: Change;
  readonly #signal: AbortSignal;
  readonly #began = performance.now();
  /** The bundles whose entries differ. */
  readonly #changed: BundleId[];
  readonly #configs: ConfigChanges;
  readonly #candidates: Candidate[];
  readonly #staging: Staging;
  readonly #succession: Succession;

  constructor(deployment: Deployment, change: Change, signal: AbortSignal) {
    const { plan, mode, retry = [] } = change;
    const before = deployment.plan;
    this.#deployment = deployment;
    this.#change = change;
    this.#signal = signal;
    this.#changed = [...differences(before.bundles, plan.bundles).keys()];
    this.#configs = differences(before.configs, plan.configs);
    const edited = new Set(this.#changed.filter((id) => !sameEntry(before, plan, id)));
    const touched = deployment.affectedBy([...edited, ...retry], plan);
    this.#candidates = [...touched].flatMap((id) => {
      const planned = plan.bundles.get(id);
      const tolerated = mode === 'tolerant' || (deployment.failed.has(id) && !edited.has(id));
      return planned ? [{ id, planned, tolerated }] : [];
    });
    this.#staging = new Staging(deployment, signal, { hurried: retry.length === 0 });
    this.#succession = new Succession(deployment, touched);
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
      this.#succession.resume();
      this.#deployment.framework.aftermath = undefined;
    }
  }

  async #run(): Promise<Outcome> {
    this.#deployment.framework.config.propose(this.#configs);
    let failures: Failure[];
    try {
      failures = await this.#stage();
      // Nothing may come between the last look at the routes and the commit.
      if (failures.length === 0) failures = this.#sift();
      this.#signal.throwIfAborted();
    } catch (error) {
      await this.#discard();
      if (this.#signal.aborted) return { result: 'aborted' };
      throw error;
    }
    if (failures.length === 0) return this.#commit();
    await this.#discard();
    // Only the bundles of the plan have metrics.
    const planned = failures.map(({ bundle }) => bundle).filter((id) => this.#deployment.plan.bundles.has(id));
    for (const bundle of new Set(planned)) this.#observe(bundle, 'failed');
    return { result: 'failed', failures };
  }

  /** Running bundles hear of new config last, so that a change which fails sooner calls nobody. */
  async #stage(): Promise<Failure[]> {
    const { config } = this.#deployment.framework;
    const atomic = this.#change.mode === 'atomic';
    const invalid = atomic ? await this.#step(config.validate()) : [];
    if (invalid.length > 0) return invalid.map(refusalToFailure);

    await this.#start();
    const renewed = this.#succession.renewLibraries(this.#staging, this.#candidates, !atomic);
    this.#candidates.unshift(...renewed);
    if (renewed.length > 0) await this.#start();
    const failures = this.#sift();
    if (failures.length > 0) return failures;

    const rejected = await this.#step(config.deliver());
    if (atomic && rejected.length > 0) return rejected.map(refusalToFailure);
    await this.#staging.settle();
    return [];
  }

  async #start(): Promise<void> {
    await this.#staging.start(await this.#step(this.#succession.prepare(this.#candidates)), this.#began);
  }

  #step<Value>(step: Promise<Value>): Promise<Value> {
    return abortable(step, this.#signal);
  }

  /** Drops the staged revisions that may fail and did. @returns the failures of the others. */
  #sift(): Failure[] {
    const staging = this.#staging;
    while (!staging.doomed) {
      staging.dropFailed();
      this.#succession.spare(staging.failures.map(({ bundle }) => bundle));
      const outgoing = this.#leaving().flatMap(({ root }) => root.family);
      const conflicts = this.#deployment.framework.switchboard.conflicts(staging.scopes, outgoing);
      if (conflicts.length === 0) break;
      for (const [scope, fault] of conflicts) scope.refuse(fault);
    }
    return staging.doomed ? staging.causes : [];
  }

  /** Those that the commit retires. A halted revision whose successor failed is started again instead. */
  #leaving(): Revision[] {
    const orphans = this.#orphans();
    return this.#succession.outgoing.filter((revision) => !orphans.includes(revision));
  }

  #orphans(): Revision[] {
    return this.#succession.orphans((id) => this.#staging.revisions.has(id) || !this.#change.plan.bundles.has(id));
  }

  async #commit(): Promise<Outcome> {
    const deployment = this.#deployment;
    const { framework } = deployment;
    const { failures } = this.#staging;
    const [outgoing, orphans] = [this.#leaving(), this.#orphans()];
    const incoming = this.#staging.take();
    const outcome: Outcome = { result: 'committed', baselines: baselines(deployment, incoming, outgoing) };
    const aftermath = (framework.aftermath = new Work());
    deployment.adopt(this.#change.plan, this.#changed);
    deployment.swap(incoming, outgoing);
    framework.config.commit();
    this.#record(failures);

    await this.#succession.restore(orphans);
    this.#succession.resume();
    for (const { id } of incoming) this.#observe(id, 'committed');
    this.#log(failures);
    if (aftermath.busy) await within(AFTERMATH_SECONDS, aftermath.idle());
    return outcome;
  }

  /** Settles which bundles count as failed. One that only missed being rewired to a failed provider does not. */
  #record(failures: Failure[]): void {
    const { failed, framework } = this.#deployment;
    for (const failure of failures.toReversed()) failed.set(failure.bundle, failure);
    for (const id of [...this.#changed, ...this.#candidates.map((candidate) => candidate.id)]) {
      if (this.#deployment.satisfies(id, this.#change.plan.bundles.get(id))) failed.delete(id);
      framework.changed(id);
    }
  }

  #log(failures: Failure[]): void {
    const { framework } = this.#deployment;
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
    const { config, switchboard } = this.#deployment.framework;
    this.#staging.discard();
    this.#succession.spare(this.#succession.outgoing.map(({ id }) => id));
    const putBack = within(switchboard.stopSeconds, config.putBack());
    await this.#succession.restore(this.#succession.orphans(() => false));
    this.#succession.resume();
    if (!this.#signal.aborted) await putBack;
  }

  #observe(id: BundleId, result: 'committed' | 'failed'): void {
    this.#deployment.framework.observer?.swapped(id, result, (performance.now() - this.#began) / 1000);
  }
}

function sameEntry(before: Plan, after: Plan, id: BundleId): boolean {
  const [a, b] = [before.bundles.get(id), after.bundles.get(id)];
  return a !== undefined && b !== undefined && sameRevision(a, b);
}

function refusalToFailure({ owner, config, fault }: Rejection): Failure {
  return { ...failureOf(owner.id, owner, fault), config };
}
