import type { Logger } from 'pino';
import type { Deployable, ResourceKey, Runtime } from '../../crds/index.ts';
import { type Fault, toFault } from '../../runtime/protocol/index.ts';
import { createEngine } from '../engine/engine.ts';
import type { Engine } from '../engine/types.ts';
import { backoffMs, pause } from '../../runtime/base/backoff.ts';
import { secretStore } from '../store/secrets.ts';
import type { References } from '../values/references.ts';
import type { Context } from './context.ts';
import { FAULTS } from './faults.ts';
import { PodSet } from './pod-set.ts';
import { sweepRestored } from './restore.ts';

export interface SessionOptions {
  references: References;
  /** Runs before each engine starts, and says until when a restore may still bring resources. */
  restore(runtime: Runtime): Promise<number>;
  resources(): Iterable<Deployable>;
  serviceAddress(): string | undefined;
  /** The statuses of these resources, and the Runtime's, may have changed. */
  changed(resources: Iterable<ResourceKey>): void;
}

/** How long pods that were there before this leader have to answer, before the Runtime's status says that they do not. */
const GREETING_MS = 3000;

/** One Runtime's engine and its links to pods, for as long as both the Runtime and this leader last. */
export class RuntimeSession {
  readonly pods: PodSet;
  runtime: Runtime;
  engine: Engine;
  /** Why the engine has not started. */
  fault: Fault | undefined;
  /** Whether the engine knows enough for its summary to be published. */
  informed = false;
  readonly #context: Context;
  readonly #options: SessionOptions;
  readonly #log: Logger;
  readonly #closing = new AbortController();
  #started = Promise.resolve();
  #isSweeping = false;

  constructor(context: Context, runtime: Runtime, options: SessionOptions) {
    this.runtime = runtime;
    this.#context = context;
    this.#options = options;
    this.#log = context.log.child({ namespace: runtime.metadata.namespace, runtime: runtime.metadata.name });
    this.pods = new PodSet({
      epoch: context.epoch,
      log: this.#log,
      serviceAddress: options.serviceAddress,
      changed: (pods) => {
        this.engine.setPods(pods);
        options.changed([]);
      },
    });
    this.engine = this.#createEngine();
  }

  configure(runtime: Runtime): void {
    const changed = runtime.metadata.generation !== this.runtime.metadata.generation;
    this.runtime = runtime;
    if (changed) this.engine.configure(runtime.spec);
  }

  start(): void {
    this.#started = this.#load();
  }

  /** Replaces the engine by one that loads the stored state anew. The pods go on serving. */
  restart(): void {
    const { signal } = this.#closing;
    this.#started = this.#started.then(async () => {
      if (!signal.aborted) await this.#closeEngine();
      if (signal.aborted) return;
      this.engine = this.#createEngine();
      await this.#load();
    });
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#closeEngine();
    this.pods.close();
  }

  /** Tries until the stored state is loaded. Never rejects. */
  async #load(): Promise<void> {
    const { signal } = this.#closing;
    for (let failures = 1; !(await this.#startEngine()); failures++) {
      await pause(backoffMs(failures, 500, 30_000), signal);
      if (signal.aborted) return;
      this.engine = this.#createEngine();
    }
    const deadline = performance.now() + GREETING_MS;
    const silent = (): boolean => this.pods.pods.some(({ serving, link }) => serving && !link.report);
    do await pause(100, signal);
    while (!signal.aborted && silent() && performance.now() < deadline);
    this.informed = true;
    this.#options.changed([]);
  }

  async #startEngine(): Promise<boolean> {
    try {
      const until = await this.#options.restore(this.runtime);
      if (until > 0 && !this.#isSweeping) {
        this.#isSweeping = true;
        void sweepRestored(this.#context, this.runtime, until, this.#closing.signal);
      }
      await this.engine.start(until);
      this.fault = undefined;
      return true;
    } catch (error) {
      this.fault = toFault(error, FAULTS.StateNotLoaded);
      this.#log.warn({ error: this.fault.message }, 'Cannot load the stored plan');
      this.#options.changed([]);
      await this.#closeEngine();
      return false;
    }
  }

  #closeEngine(): Promise<void> {
    return this.engine.close().catch((error) => this.#log.warn({ error: String(error) }, 'Cannot store the last plan'));
  }

  #createEngine(): Engine {
    const { client, epoch, settings, metrics } = this.#context;
    const { namespace = '', name, uid = '' } = this.runtime.metadata;
    const engine = createEngine({
      store: secretStore({ client, namespace, runtime: { name, uid }, epoch }),
      identity: { namespace, name, uid },
      references: this.#options.references,
      sources: settings.sources,
      log: this.#log,
      changed: this.#options.changed,
      finished: (result, seconds) => metrics.rollouts.observe({ result }, seconds),
      intervened: (action) => metrics.interventions.inc({ action }),
    });
    engine.configure(this.runtime.spec);
    for (const resource of this.#options.resources()) engine.set(resource);
    engine.setPods(this.pods.pods);
    return engine;
  }
}
