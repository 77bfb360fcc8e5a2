import type { Activator, BundleContext } from '../api/context.ts';
import type { ArtifactStore } from '../artifacts/store.ts';
import { within } from '../base/async.ts';
import { FAULTS } from '../base/faults.ts';
import type { ConfigAdmin } from '../config/admin.ts';
import type { LoadedCode, LoadRequest, Provider, StoredArtifact, SystemPackage } from '../loader/types.ts';
import { type BundleId, type BundleReport, GraftError, type PlannedBundle, SYSTEM } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import type { LeakWatch } from './leaks.ts';
import { type BundleRecord, followsFromStop, Owner, type OwnerParts } from './owner.ts';
import type { Runner, RunnerRevision } from './runner.ts';

export interface RevisionParts extends OwnerParts {
  artifacts: Pick<ArtifactStore, 'open'>;
  systemPackages: ReadonlyMap<string, SystemPackage>;
  config: Pick<ConfigAdmin, 'wanted'>;
  runnerFor(planned: PlannedBundle): Runner;
  createContext(scope: Scope): BundleContext;
  /** Lets others import from a revision. @returns a function that shows it to trackers too. */
  listBundle(root: Scope, load: Provider['import']): () => void;
  leaks: Pick<LeakWatch, 'watch'>;
}

/** One loading of a bundle's artifact, with its wiring. */
export class Revision extends Owner {
  declare readonly providers: Revision[];
  state: 'Active' | 'Library' | 'Stopped' = 'Stopped';
  noStart: BundleReport['noStart'];
  process: RunnerRevision['process'];
  readonly environment: RunnerRevision['environment'];
  /** Whether a bundle has imported it through `context.bundles`. */
  imported = false;
  /** When the change that made it began, by `performance.now()`. */
  since = 0;
  /** Resolves when its code is unloaded, which waits for the revisions that are wired to it. */
  readonly unloaded: Promise<void>;
  readonly artifact: StoredArtifact;
  readonly #parts: RevisionParts;
  #planned!: PlannedBundle;
  #step: 'its import' | 'start' | undefined;
  #code: LoadedCode | undefined;
  #retained: (() => boolean) | undefined;
  #running: { activator: Activator; context: BundleContext } | undefined;
  #showToTrackers: (() => void) | undefined;
  /** Itself until it closes, and each revision that is wired to it. */
  #holders = 1;
  #listens = false;
  #markUnloaded!: () => void;

  /** Throws when the artifact is not there. */
  constructor(parts: RevisionParts, id: BundleId, planned: PlannedBundle, record: BundleRecord) {
    const artifact = parts.artifacts.open(planned.digest);
    const { name, version, digest } = planned;
    super(parts, id, { name, version, digest, directory: artifact.directory }, record);
    this.planned = planned;
    this.artifact = artifact;
    this.#parts = parts;
    const pid = planned.process?.config;
    if (pid !== undefined) this.need('pids', pid);
    this.environment = pid === undefined ? undefined : parts.config.wanted(this.root, pid)?.properties;
    this.unloaded = new Promise((resolve) => (this.#markUnloaded = resolve));
    void this.root.closed.then(() => this.#release());
  }

  get planned(): PlannedBundle {
    return this.#planned;
  }

  /** A later plan may change the start level and the update strategy of a revision that stays. */
  set planned(planned: PlannedBundle) {
    this.#planned = planned;
    this.startLevel = planned.startLevel;
    this.exclusive = planned.updateStrategy === 'Recreate';
  }

  /** What its start has yet to finish, for a timeout to name. */
  get unfinished(): string[] {
    if (this.#step) return [this.#step];
    return this.root.work.busy ? this.root.work.labels : ['its routes'];
  }

  override run<Result>(action: () => Result): Result {
    return this.#code ? this.#code.run(action) : action();
  }

  /** Wires it, running none of its code. `find` gives the revision that a wire leads to, which must be loaded. */
  load(find: (id: BundleId) => Revision | undefined): void {
    const wires = new Map<string, Provider>();
    for (const [name, target] of Object.entries(this.planned.wires)) {
      const provider = target === SYSTEM ? this.#parts.systemPackages.get(name) : this.#wireTo(find(target));
      if (!provider) throw new GraftError(FAULTS.DependencyFailed, `It needs ${name}, which is not running`);
      wires.set(name, provider);
    }
    const owner: LoadRequest['owner'] = {
      reportUncaught: (error) => this.reportUncaught(error),
      listens: () => this.#noteServer(),
      binding: (outcome) => this.#awaitBinding(outcome),
      print: (level, text) => this.log[level](text),
    };
    const runner = this.#parts.runnerFor(this.planned);
    const code = (this.#code = runner.load({ artifact: this.artifact, wires, owner }, this));
    this.codeId = code.id;
    this.#showToTrackers = this.#parts.listBundle(this.root, (subpath) => {
      if (!this.imported && this.noStart) this.reportChanged();
      this.imported = true;
      return code.import(subpath);
    });
  }

  /** Imports and starts it. A failure ends up in its root's `startFailures`. */
  async start(): Promise<void> {
    if (this.planned.state === 'Stopped') return;
    this.#step = 'its import';
    try {
      const activator: Activator = (await this.#code?.activator()) ?? {};
      if (!this.root.active) return;

      this.state = [activator.start, activator.stop].some((hook) => typeof hook === 'function') ? 'Active' : 'Library';
      if (typeof activator.start !== 'function') this.noStart = describeNoStart(activator, this.#listens);
      if (this.state === 'Active') await this.#activate(activator);
      this.#showToTrackers?.();
    } catch (error) {
      const fault = this.describeError(error, this.#step === 'its import' ? FAULTS.ImportFailed : FAULTS.StartFailed);
      // What a start throws after it was given up on is often why it took so long.
      if (!this.root.failStart(fault) && !followsFromStop(error)) this.reportStopFailure(fault);
    } finally {
      this.#step = undefined;
    }
  }

  /** What it leaves to its successor. A revision that cannot say must not stand in the way of its own fix. */
  async handover(): Promise<unknown> {
    if (!this.#running?.activator.handover) return undefined;
    const { activator, context } = this.#running;
    const seconds = this.timeouts.stopSeconds;
    try {
      const state = Promise.resolve(activator.handover?.(context));
      if (await within(seconds, state)) return structuredClone(await state);
      this.reportStopFailure({ ...FAULTS.HandoverFailed, message: `handover did not return in ${seconds} s` });
    } catch (error) {
      this.reportStopFailure(this.describeError(error, FAULTS.HandoverFailed, 'handover'));
    }
    return undefined;
  }

  /** Ends its timers and listeners. */
  unload(): void {
    this.#retained ??= this.#code?.unload();
    this.#code = this.#running = this.#showToTrackers = undefined;
    this.codeId = 0;
  }

  async #activate(activator: Activator): Promise<void> {
    const context = this.#parts.createContext(this.root);
    this.#step = 'start';
    await activator.start?.(context);

    if (this.root.active) this.#running = { activator, context };
    if (activator.stop) this.root.setFinalizer('stop', () => activator.stop?.(context));
  }

  /** An ordinary server may listen long after its import. */
  #noteServer(): void {
    this.#listens = true;
    if (!this.noStart) return;
    this.noStart = { ...this.noStart, server: true };
    this.reportChanged();
  }

  /** Few bundles await `listen`. A revision that cannot have its port must not replace the one that has it. */
  #awaitBinding(outcome: Promise<unknown>): void {
    if (this.root.phase !== 'staged') return;
    const fail = (error: unknown): unknown =>
      error && this.root.failStart(this.describeError(error, FAULTS.StartFailed));
    this.root.hold('listen', outcome.then(fail));
  }

  #wireTo(provider: Revision | undefined): Provider | undefined {
    if (!provider || !provider.#code) return undefined;
    provider.#holders += 1;
    this.providers.push(provider);
    return provider.#code;
  }

  #release(): void {
    if (--this.#holders > 0) return;
    this.unload();
    if (this.#retained) this.#parts.leaks.watch(this.id, this.identity, this.#retained);
    for (const provider of this.providers.splice(0)) provider.#release();
    this.#markUnloaded();
  }
}

function describeNoStart(exports: object, listens: boolean): BundleReport['noStart'] {
  const isServer = listens || typeof Object(Reflect.get(exports, 'default')).fetch === 'function';
  return { lookalike: startLookalike(exports), ...(isServer && { server: true }) };
}

/** The export that an author probably meant to be `start`. A CommonJS module always has a default export. */
function startLookalike(exports: object): string | undefined {
  const main = Object(Reflect.get(exports, 'default')) as object;
  const named = Object.keys(exports).find((name) => /^(start|activate)$/i.test(name));
  const callable = typeof main === 'function' || ['start', 'Start', 'fetch'].some((name) => name in main);
  return named ?? (callable ? 'default' : undefined);
}
