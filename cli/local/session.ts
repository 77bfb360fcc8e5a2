import { resolve } from 'node:path';
import { pino } from 'pino';
import {
  DEFAULT_RUNTIME,
  type Deployable,
  type ProcessSpec,
  type ResourceKey,
  type Runtime,
  type RuntimeSpec,
  runtimeSpec,
} from '../../crds/index.ts';
import { createEngine } from '../../operator/engine/engine.ts';
import type { Engine } from '../../operator/engine/types.ts';
import { conditionsFor } from '../../operator/status/conditions.ts';
import { memoryStore } from '../../operator/store/memory.ts';
import { backoffMs } from '../../runtime/base/backoff.ts';
import { type Fault, toFault } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { isDeployable } from '../manifests/objects.ts';
import type { UserSettings } from '../registry/npm-config.ts';
import { stateView } from '../view/state.ts';
import type { RuntimeView, View, ViewSource } from '../view/types.ts';
import { announce } from './announcement.ts';
import { type FolderContents, FolderReader } from './folder-reader.ts';
import { LocalObjects } from './objects.ts';
import { type ProcessPod, startProcessPod } from './process-pod.ts';
import { type FolderWatch, watchFolder } from './watch.ts';

export interface LocalOptions {
  directory: string;
  /** Further folders, which are served with it. */
  others?: string[];
  port: number;
  /** Runs only this Runtime's resources. Without it, all of them share the one process. */
  runtime?: string;
  /** Makes the folder one package, which runs in a process of its own. */
  process?: Partial<ProcessSpec>;
  sources: UserSettings;
  /** Each line that the runtime process writes. */
  onLog(line: string): void;
  /** The objects that a reading of the folder passed over. */
  onSkipped?(keys: string[]): void;
  /** What packing has found amiss with a package, and had not the last time. */
  onWarning?(warning: Fault): void;
}

/** Local mode: the operator's engine over a watched folder, with one process for a pod. */
export class LocalSession implements ViewSource {
  readonly #options: LocalOptions;
  readonly #reader: FolderReader;
  readonly #objects = new LocalObjects();
  readonly #engine: Engine;
  readonly #listeners = new Set<() => void>();
  /** Each resource with its status, until that status changes. */
  readonly #shown = new Map<ResourceKey, Deployable>();
  #spec: RuntimeSpec = runtimeSpec.parse({});
  #problems: Fault[] = [];
  #reading: Promise<void> = Promise.resolve();
  /** Readings in a row that had a transient fault. */
  #failures = 0;
  #retry: NodeJS.Timeout | undefined;
  #watch: FolderWatch | undefined;
  #pod: ProcessPod | undefined;
  #withdraw: (() => Promise<void>) | undefined;

  constructor(options: LocalOptions) {
    this.#options = options;
    this.#reader = new FolderReader({ ...options, watch: async (inputs) => this.#watch?.include(inputs) });
    this.#engine = createEngine({
      identity: { namespace: 'local', name: options.runtime ?? DEFAULT_RUNTIME },
      store: memoryStore(),
      references: this.#objects,
      sources: options.sources,
      log: pino({ level: 'silent' }),
      changed: (keys) => {
        for (const key of keys) this.#shown.delete(key);
        this.#notify();
      },
    });
  }

  /** Resolves to the URL of the routes. Call `stop` afterwards, even when it fails. */
  async start(): Promise<string> {
    const { directory, others = [], port, onLog } = this.#options;
    // Watching begins first, so that no save is missed.
    this.#watch = await watchFolder(
      directory,
      (paths) => this.#reread(paths),
      (error) => this.#failed(error),
    );
    await this.#watch.include({ siblings: others.map((other) => resolve(other)), files: [] });
    this.#reread([]);
    this.#pod = await startProcessPod({ name: 'local', port, onLog });
    this.#withdraw = await announce(directory, this.#pod.ports.inspect);
    await this.#reading;
    this.#engine.setPods([this.#pod.pod]);
    await this.#engine.start();
    return this.#pod.url;
  }

  async get(): Promise<View> {
    return {
      mode: 'local',
      namespace: this.#options.directory,
      runtimes: [this.#runtimeView()],
      problems: this.#problems,
    };
  }

  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  /** Removes all listeners. The bundles keep running. */
  close(): void {
    this.#listeners.clear();
  }

  async stop(): Promise<void> {
    this.close();
    await this.#watch?.close();
    // The reading that is under way may set the timer again.
    clearTimeout(this.#retry);
    await this.#reading;
    clearTimeout(this.#retry);
    await this.#withdraw?.();
    await this.#engine.close();
    await this.#pod?.stop();
  }

  #notify(): void {
    for (const listener of this.#listeners) listener();
  }

  #failed(error: unknown): void {
    this.#problems = [toFault(error, FAULTS.PathUnusable)];
    this.#notify();
  }

  #reread(paths: string[]): void {
    const read = async (): Promise<void> => {
      const contents = await this.#reader.read(paths);
      if ('repacked' in contents) this.#objects.update(contents.repacked, this.#engine);
      else this.#take(contents);
    };
    this.#reading = this.#reading.then(read).catch((error: unknown) => this.#failed(error));
  }

  #take({ objects, foreign, problems }: FolderContents): void {
    const { runtime, onSkipped } = this.#options;
    const declared = objects.get(`Runtime/${runtime ?? DEFAULT_RUNTIME}`) as Runtime | undefined;
    const { suspend, rollout } = declared?.spec ?? runtimeSpec.parse({});
    this.#spec = {
      replicas: 1,
      suspend,
      rollout: { ...rollout, strategy: 'AllAtOnce', canarySeconds: 0, probationSeconds: 0 },
    };
    this.#problems = problems;
    this.#scheduleRetry();
    this.#engine.configure(this.#spec);
    const wanted = [...objects.values()].filter(
      (object) => !runtime || !isDeployable(object) || object.spec.runtime === runtime,
    );
    this.#objects.replace(wanted, this.#engine);
    onSkipped?.(foreign);
    this.#notify();
  }

  /** A package whose dependency could not be fetched is packed again, with no need for a save. */
  #scheduleRetry(): void {
    clearTimeout(this.#retry);
    this.#failures = this.#problems.some(({ transient }) => transient) ? this.#failures + 1 : 0;
    if (this.#failures > 0) this.#retry = setTimeout(() => this.#reread([]), backoffMs(this.#failures, 1000, 120_000));
  }

  #withStatus(key: ResourceKey): Deployable {
    const shown =
      this.#shown.get(key) ?? ({ ...this.#objects.resources.get(key), status: this.#engine.status(key) } as Deployable);
    if (shown.status) this.#shown.set(key, shown);
    return shown;
  }

  #runtimeView(): RuntimeView {
    const { coordination, ...summary } = this.#engine.summary();
    const up = this.#pod?.pod.link.report !== undefined;
    const conditions = conditionsFor(
      up
        ? { type: 'ready', reason: 'Available', message: 'The local process runs.' }
        : { type: 'reconciling', reason: 'WaitingForPods', message: 'The local process is starting.' },
      1,
    );
    const status = {
      ...summary,
      ...coordination,
      observedGeneration: 1,
      conditions,
      replicas: 1,
      readyReplicas: Number(up),
    };
    return {
      name: this.#options.runtime ?? DEFAULT_RUNTIME,
      runtime: { generation: 1, spec: this.#spec, status },
      resources: [...this.#objects.resources.keys()].sort().map((key) => this.#withStatus(key)),
      state: stateView(this.#engine.state),
    };
  }
}
