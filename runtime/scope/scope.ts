import type { Logger } from 'pino';
import type { BundleIdentity } from '../api/bundles.ts';
import type { Registration } from '../api/registration.ts';
import { isThenable, within, TaskSet } from '../base/async.ts';
import { FAULTS } from '../base/faults.ts';
import type { HttpRoutes } from '../http/types.ts';
import { type BundleId, type ConfigKey, type Fault, type FaultKind, GraftError } from '../protocol/index.ts';

/**
 * Who sees what a scope registered. `preparing`: nobody else, while a component activates. `staged`: the other staged
 * scopes. `live`: everybody. `retired`: those that began before it was replaced. `closed`: nobody.
 */
export type Phase = 'preparing' | 'staged' | 'live' | 'retired' | 'closed';

/** The time limits of the latest plan. */
export interface Timeouts {
  startSeconds: number;
  drainSeconds: number;
  /** How long each `stop`, `deactivate` or cleanup may take. */
  stopSeconds: number;
}

/** Whom registrations and faults belong to: a revision, or the application that embeds the host. */
export interface ScopeOwner {
  readonly id: BundleId;
  readonly identity: BundleIdentity;
  readonly log: Logger;
  readonly root: Scope;
  readonly timeouts: Readonly<Timeouts>;
  /** Rises with each bundle installed. It breaks ties in ranking, so that an update does not change the winner. */
  readonly installOrder: number;
  readonly startLevel: number;
  /** Identifies its loaded code to the loader. It is 0 when there is none. */
  readonly codeId: number;
  /** Whether two revisions of it must never run at once. */
  readonly exclusive: boolean;
  /** The owners that it is wired to. */
  readonly providers: ScopeOwner[];
  /** The names that a message about it may hold. Masking leaves them alone. */
  readonly names: string[];
  /** What the previous revision handed over. */
  readonly previous: unknown;
  /** Whether the rest of the change stands if it fails to start. */
  readonly tolerated: boolean;
  /** Its calls of `waitFor` that have no answer yet. One that was given a signal is `bounded`. */
  readonly waits: Set<{ label: string; bounded: boolean }>;
  /** Set while it is staged. It is called when the owner fails, or begins to wait for a service. */
  readonly onStall: (() => void) | undefined;
  /** Calls its code, so that an uncaught error from the work that the call begins is attributed to it. */
  run<Result>(action: () => Result): Result;
  /** Records that it asked for a config or a service. */
  need(kind: 'pids' | 'services', name: string): void;
  /** Describes `error` in terms of the author's source. A `GraftError` keeps its own code and remedy. */
  describeError(error: unknown, kind: FaultKind, doing?: string): Fault;
  logFault(level: 'warn' | 'error', fault: Fault): void;
  reportUncaught(error: unknown, doing?: string): void;
  reportStopFailure(fault: Fault): void;
  /** Says that its report may have changed. */
  reportChanged(): void;
}

interface Cleanup {
  label: string;
  run(): unknown;
}

/** Registrations that appear together and end together: those of a revision's `start`, or of a component instance. */
export class Scope {
  readonly owner: ScopeOwner;
  readonly parent: Scope | undefined;
  /** The component, and the factory config, whose instance it is. */
  readonly part: { component: string; instance: string | undefined } | undefined;
  readonly children = new Set<Scope>();
  /** The requests that its component instances answered before they ended. */
  readonly formerTraffic = { requests: 0, errors: 0, unanswered: 0 };
  /** Why it must not go live. */
  readonly startFailures: { fault: Fault; config?: ConfigKey }[] = [];
  /** What must finish before it goes live. */
  readonly work = new TaskSet();
  /** Calls into it, which must finish before it stops. */
  readonly calls = new TaskSet();
  /** Called when it appears or disappears. One that several scopes share is called once for a switch. */
  readonly visibilityListeners = new Set<() => void>();
  /** Resolves once it has stopped and holds nothing. */
  readonly closed: Promise<void>;
  /** If it is discarded, its calls get until this time, by `performance.now()`, when that is later than usual. */
  graceUntil = 0;
  readonly #withdrawals = new Set<() => void>();
  readonly #cleanups = new Set<Cleanup>();
  #phase: Phase;
  #liveAt = Infinity;
  #retiredAt = Infinity;
  #switch = { overlapping: false };
  #replaced = false;
  #stoppedEarly = false;
  #http: HttpRoutes | undefined;
  #finalizer: Cleanup | undefined;
  #controller: AbortController | undefined;
  #drainController: AbortController | undefined;
  #draining = false;
  #stopping: Promise<void> | undefined;
  #state: 'open' | 'stopping' | 'stopped' | 'disposed' = 'open';
  #markClosed!: () => void;

  constructor(owner: ScopeOwner, parent?: Scope, part?: Scope['part']) {
    this.owner = owner;
    this.parent = parent;
    this.part = part;
    this.#phase = parent ? 'preparing' : 'staged';
    this.closed = new Promise((resolve) => (this.#markClosed = resolve));
    parent?.children.add(this);
  }

  get phase(): Phase {
    return this.#phase;
  }

  /** The epoch at which it went live, or infinity. */
  get liveAt(): number {
    return this.#liveAt;
  }

  get retiredAt(): number {
    return this.#retiredAt;
  }

  /** Whether the scopes that it replaced are still there, for whoever began with them. */
  get overlapping(): boolean {
    return this.#switch.overlapping;
  }

  /** Whether the change that is being staged replaces it, which hides it from staged code. */
  get replaced(): boolean {
    return this.#replaced;
  }

  get stoppedEarly(): boolean {
    return this.#stoppedEarly;
  }

  get http(): HttpRoutes | undefined {
    return this.#http;
  }

  /** Whether it still gets callbacks. */
  get active(): boolean {
    return this.#phase !== 'retired' && this.#phase !== 'closed' && !this.#stoppedEarly;
  }

  get committed(): boolean {
    return this.#liveAt !== Infinity;
  }

  /** Itself, and the component instances in it. */
  get family(): Scope[] {
    return [this, ...this.children];
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#state !== 'open') this.#abort(this.#controller);
    return this.#controller.signal;
  }

  get draining(): AbortSignal {
    this.#drainController ??= new AbortController();
    if (this.#draining) this.beginDrain();
    return this.#drainController.signal;
  }

  /** Tells its code that it gets no new work. */
  beginDrain(): void {
    this.#draining = true;
    this.#abort(this.#drainController);
  }

  /** A component instance of a staged revision becomes staged, and goes live with the revision. */
  goLive(by: { epoch: number; overlapping: boolean }): void {
    if (this.parent?.phase === 'staged') this.#phase = 'staged';
    else [this.#phase, this.#liveAt, this.#switch] = ['live', by.epoch, by];
  }

  retire(epoch: number): void {
    [this.#phase, this.#retiredAt] = ['retired', epoch];
  }

  markReplaced(replaced: boolean): void {
    this.#replaced = replaced;
  }

  /** Ends its callbacks ahead of its replacement. Its registrations stand until the switch, so nobody sees a gap. */
  markStoppedEarly(): void {
    this.#stoppedEarly = true;
  }

  /** Its routes, which `open` makes on first use. Throws when the scope has ended. */
  routes(open: (scope: Scope) => HttpRoutes): HttpRoutes {
    if (this.#state !== 'open') throw this.#stoppedError();
    return (this.#http ??= open(this));
  }

  /** Ties a registration to the scope. Call it before registering: it throws when the scope has ended. */
  own(withdraw: () => void): Registration {
    if (this.#state === 'disposed') throw this.#stoppedError();
    const unregister = (): void => {
      if (this.#stoppedEarly && this.#state !== 'disposed') return;
      if (this.#withdrawals.delete(unregister)) withdraw();
    };
    this.#withdrawals.add(unregister);
    return { unregister, [Symbol.dispose]: unregister };
  }

  /** Whether a name that `other` has registered is taken for this scope. It is not when this one may replace `other`. */
  sharesNamesWith(other: Scope): boolean {
    if (other.owner !== this.owner || !other.active) return false;
    return other === this || other.part?.component !== this.part?.component;
  }

  /** Cleanups run last first. One that comes too late, from a `start` that was given up on, runs at once. */
  onStop(label: string, run: () => unknown): Registration {
    const cleanup = { label, run };
    if (this.#state === 'stopped' || this.#state === 'disposed') void this.#clean(cleanup);
    else this.#cleanups.add(cleanup);
    const unregister = (): void => void this.#cleanups.delete(cleanup);
    return { unregister, [Symbol.dispose]: unregister };
  }

  /** Sets the `stop` or `deactivate` that runs ahead of the cleanups. */
  setFinalizer(label: string, run: () => unknown): void {
    if (this.#state === 'open') this.#finalizer = { label, run };
    else this.onStop(label, run);
  }

  /** Makes whoever is about to put the scope in service wait for `task`. */
  hold(label: string, task: PromiseLike<unknown>): void {
    this.work.add(label, task);
    this.parent?.work.add(label, task);
  }

  get settled(): boolean {
    return !this.work.busy && this.family.every(({ active, http }) => !active || (http?.settled ?? true));
  }

  /** Waits until all that was registered so far can serve. */
  async settle(): Promise<void> {
    do {
      await this.work.idle();
      for (const { http } of this.family.filter((scope) => scope.active)) await http?.ready();
    } while (!this.settled);
  }

  /** Keeps the scope from going live. @returns false when it is too late for that. */
  failStart(fault: Fault, config?: ConfigKey): boolean {
    const unstarted = this.#phase === 'preparing' ? this : this.#phase === 'staged' ? this.owner.root : undefined;
    unstarted?.startFailures.push(config === undefined ? { fault } : { fault, config });
    this.owner.onStall?.();
    return unstarted !== undefined;
  }

  /** Runs one of the bundle's callbacks. What it throws is the bundle's fault, and never reaches the caller. */
  call(label: string, callback: () => unknown): Promise<void> | undefined {
    const report = (error: unknown): void => {
      if (!this.failStart(this.owner.describeError(error, FAULTS.StartFailed, label)))
        this.owner.reportUncaught(error, label);
    };
    try {
      const result = this.owner.run(callback);
      if (!isThenable(result)) return undefined;
      const done = Promise.resolve(result).then(() => undefined, report);
      this.calls.add(label, done);
      return done;
    } catch (error) {
      report(error);
      return undefined;
    }
  }

  /** Aborts the signal and runs the cleanups, once. It never rejects. */
  stop(): Promise<void> {
    return (this.#stopping ??= this.#stop());
  }

  /** Hides it from everybody, stops it, and withdraws every registration. */
  async close(): Promise<void> {
    this.#phase = 'closed';
    await this.stop();
    this.#state = 'disposed';
    for (const unregister of [...this.#withdrawals].reverse()) unregister();
    this.visibilityListeners.clear();
    if (this.parent?.children.delete(this) && this.#http) {
      this.parent.formerTraffic.requests += this.#http.traffic.requests;
      this.parent.formerTraffic.errors += this.#http.traffic.errors;
      this.parent.formerTraffic.unanswered += this.#http.traffic.unanswered;
    }
    this.#http = undefined;
    this.#markClosed();
  }

  async #stop(): Promise<void> {
    this.#state = 'stopping';
    this.beginDrain();
    this.#abort(this.#controller);
    const { http, calls, owner } = this;
    // Discarded staging has had no drain, and `stop` can close only what its callbacks have finished opening.
    const graceSeconds = Math.max(owner.timeouts.stopSeconds, (this.graceUntil - performance.now()) / 1000);
    if (!this.committed && calls.busy) await within(graceSeconds, calls.idle());
    if (http) await this.#clean({ label: 'closing its routes', run: () => http.close() });
    if (this.#finalizer) await this.#clean(this.#finalizer);
    this.#finalizer = undefined;
    while (this.#cleanups.size > 0) {
      for (const cleanup of [...this.#cleanups].reverse()) {
        if (this.#cleanups.delete(cleanup)) await this.#clean(cleanup);
      }
    }
    this.#state = 'stopped';
  }

  async #clean({ label, run }: Cleanup): Promise<void> {
    const { owner } = this;
    const seconds = owner.timeouts.stopSeconds;
    try {
      const result = owner.run(run);
      if (!isThenable(result) || (await within(seconds, result))) return;
      const { name, version } = owner.identity;
      owner.reportStopFailure({
        ...FAULTS.StopTimedOut,
        message: `${label} of ${name} ${version} did not return in ${seconds} s`,
      });
    } catch (error) {
      owner.reportStopFailure(owner.describeError(error, FAULTS.StopFailed, label));
    }
  }

  #abort(controller: AbortController | undefined): void {
    if (controller && !controller.signal.aborted) this.owner.run(() => controller.abort(this.#stoppedError()));
  }

  #stoppedError(): GraftError {
    const { name } = this.owner.identity;
    return new GraftError(FAULTS.BundleStopped, `${this.parent ? `A component of ${name}` : name} has stopped`);
  }
}
