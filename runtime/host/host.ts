import { Queue } from '../base/async.ts';
import { FAULTS } from '../base/faults.ts';
import { createContext } from '../context/context.ts';
import { namesIn } from '../deploy/failures.ts';
import { Owner } from '../deploy/owner.ts';
import { Retries } from '../deploy/retries.ts';
import { RunningBundles } from '../deploy/running-bundles.ts';
import { type Change, Transaction } from '../deploy/transaction.ts';
import {
  type ApplyOptions,
  type BundleId,
  type BundleReport,
  type Digest,
  GraftError,
  type Outcome,
  type Plan,
  SYSTEM,
  type Vitals,
} from '../protocol/index.ts';
import { Framework } from './framework.ts';
import { ReportFeed, reportOf } from './reports.ts';
import type { Host, HostOptions } from './types.ts';
import { vitalsOf } from './vitals.ts';

export function createHost(options: HostOptions): Host {
  return new BundleHost(options);
}

/** Runs transactions one at a time: those that it is asked for, and in between its own retries. */
class BundleHost implements Host {
  readonly http: Host['http'];
  readonly context: Host['context'];
  readonly #feed = new ReportFeed();
  readonly #queue = new Queue();
  readonly #framework: Framework;
  readonly #running: RunningBundles;
  readonly #retries: Retries;
  /** The application that embeds the host. */
  readonly #application: Owner;
  /** The transaction under way. A retry gives way to a plan. */
  #current: { controller: AbortController; retry: boolean } | undefined;
  #plansWaiting = 0;
  #closing: Promise<void> | undefined;

  constructor(options: HostOptions) {
    const framework = (this.#framework = new Framework(options, (id) => id === SYSTEM || this.#feed.changed(id)));
    this.#running = new RunningBundles(framework);
    this.#retries = new Retries(this.#running, () => void this.#queue.run(() => this.#retry()));
    framework.services.onArrival = (name) => this.#retries.supplied('services', name);
    this.#application = new Owner(
      framework,
      SYSTEM,
      { name: SYSTEM, version: '', digest: '', directory: '' },
      { order: 0 },
    );
    framework.cutover.switch([this.#application.root], []);
    const { services, events } = createContext(this.#application.root);
    this.context = { services, events };
    this.http = framework.router;
  }

  get plan(): Plan {
    return this.#running.plan;
  }

  async apply(plan: Plan, { mode, ...limits }: ApplyOptions, signal?: AbortSignal): Promise<Outcome> {
    if (this.#closing) throw new GraftError(FAULTS.HostClosed, 'The runtime is closed');
    if (this.#current?.retry) this.#current.controller.abort();
    this.#plansWaiting += 1;
    return this.#queue.run(async () => {
      this.#plansWaiting -= 1;
      try {
        if (signal?.aborted || this.#closing) return { result: 'aborted' };
        this.#framework.cutover.limits = limits;
        return await this.#transact({ plan, mode }, signal);
      } finally {
        if (this.#retries.due.length > 0) void this.#queue.run(() => this.#retry());
      }
    });
  }

  report(bundle: BundleId): BundleReport | undefined {
    return reportOf(this.#running, bundle);
  }

  onReport(listener: (bundles: BundleId[]) => void): () => void {
    return this.#feed.listen(listener);
  }

  async vitals(bundles: BundleId[]): Promise<Record<BundleId, Vitals>> {
    const { serving } = this.#running;
    return Object.fromEntries(await Promise.all(bundles.map(async (id) => [id, await vitalsOf(serving.get(id))])));
  }

  digestsInUse(): Set<Digest> {
    return new Set([...this.#running.loaded].map(({ identity }) => identity.digest));
  }

  traceRequests(): void {
    this.#framework.traces.always = true;
  }

  close(): Promise<void> {
    this.#current?.controller.abort();
    return (this.#closing ??= this.#queue.run(async () => {
      const { cutover } = this.#framework;
      this.#retries.close();
      this.#running.swap([], [...this.#running.serving.values()]);
      await cutover.drains.idle();
      cutover.switch([], this.#application.root.family);
      await cutover.drains.idle();
      this.#framework.close();
    }));
  }

  async #retry(): Promise<void> {
    const retry = this.#retries.due;
    if (retry.length === 0 || this.#plansWaiting > 0 || this.#closing) return;
    await this.#transact({ plan: this.plan, mode: 'tolerant', retry });
  }

  async #transact(change: Change, signal?: AbortSignal): Promise<Outcome> {
    const { redactor } = this.#framework;
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const transaction = new Transaction(this.#running, change, controller.signal);
    const { pids, secrets } = transaction;
    this.#current = { controller, retry: change.retry !== undefined };
    signal?.addEventListener('abort', abort);
    redactor.learn(secrets);
    try {
      const outcome = await transaction.run();
      if (outcome.result === 'committed') for (const pid of pids) this.#retries.supplied('pids', pid);
      if (outcome.result !== 'failed') return outcome;
      return {
        ...outcome,
        failures: outcome.failures.map((each) => ({
          ...each,
          fault: redactor.maskFault(each.fault, namesIn(each, change.plan)),
        })),
      };
    } finally {
      signal?.removeEventListener('abort', abort);
      this.#current = undefined;
      if (secrets.length > 0) redactor.retain(new Set([...this.plan.configs.values()].flatMap((each) => each.secrets)));
      this.#retries.review();
      this.#feed.flush();
    }
  }
}
