import promises from 'node:timers/promises';
import type { TimerOptions } from 'node:timers';
import { promisify } from 'node:util';
import { guarded } from '../tracing/uncaught.ts';
import type { Origin } from '../tracing/origin.ts';

const CLEARED_BY = {
  setTimeout: 'clearTimeout',
  setInterval: 'clearInterval',
  setImmediate: 'clearImmediate',
} as const;

type Kind = keyof typeof CLEARED_BY;
type Handle = { _destroyed?: boolean };

/** The timers of one load. After `end`, none of them fires, and neither does a new one. */
export class OwnedTimers {
  /** Stand-ins for the global functions, and for those of `node:timers`. */
  readonly callbacks = this.#createCallbacks();
  readonly #origin: Origin;
  readonly #pending = new Map<Handle, Kind>();
  readonly #waits = new Set<AbortController>();
  #promises: Record<string, unknown> | undefined;
  #sweepAt = 64;
  #ended = false;

  constructor(origin: Origin) {
    this.#origin = origin;
  }

  /** A stand-in for `node:timers/promises`. A wait that is cut short never settles, as its timer never fires. */
  promises(): Record<string, unknown> {
    return (this.#promises ??= this.#createPromises());
  }

  end(): void {
    this.#ended = true;
    for (const [handle, kind] of this.#pending) this.#clear(kind, handle);
    for (const wait of this.#waits) wait.abort();
  }

  #createCallbacks(): Record<string, unknown> {
    const entries = (Object.keys(CLEARED_BY) as Kind[]).flatMap((kind) => {
      const set = (callback: unknown, ...rest: unknown[]): Handle => this.#set(kind, callback, rest);
      if (kind !== 'setInterval') Object.defineProperty(set, promisify.custom, { get: () => this.promises()[kind] });
      return [
        [kind, set],
        [CLEARED_BY[kind], (handle: Handle) => this.#clear(kind, handle)],
      ];
    });
    return Object.fromEntries(entries);
  }

  #createPromises(): Record<string, unknown> {
    const setTimeout = (delay?: number, value?: unknown, options?: TimerOptions): Promise<unknown> =>
      this.#wait(options, (owned) => promises.setTimeout(delay, value, owned));
    const setImmediate = (value?: unknown, options?: TimerOptions): Promise<unknown> =>
      this.#wait(options, (owned) => promises.setImmediate(value, owned));
    const scheduler = {
      wait: (delay: number, options?: TimerOptions) => setTimeout(delay, undefined, options),
      yield: () => setImmediate(),
    };
    return { setTimeout, setImmediate, setInterval: this.#ticks.bind(this), scheduler };
  }

  #set(kind: Kind, callback: unknown, rest: unknown[]): Handle {
    // It is looked up at each call, so that a test's fake timers apply to bundles too.
    const set = globalThis[kind] as (...args: unknown[]) => Handle;
    if (typeof callback !== 'function') return set(callback);
    const call = guarded(this.#origin, callback as () => unknown);
    const fire = (...args: unknown[]): void => {
      if (kind !== 'setInterval') this.#pending.delete(handle);
      // `refresh()` can revive a timeout that has left the list.
      if (!this.#ended) call.apply(handle, args);
    };
    const handle = set(fire, ...rest);
    if (this.#ended) this.#clear(kind, handle);
    else this.#pending.set(handle, kind);
    if (this.#pending.size > this.#sweepAt) this.#sweep();
    return handle;
  }

  #clear(kind: Kind, handle: Handle): void {
    this.#pending.delete(handle);
    globalThis[CLEARED_BY[kind]](handle as never);
  }

  /** Forgets timers that were cancelled another way: by number, by `close()`, or by other code. */
  #sweep(): void {
    for (const handle of this.#pending.keys()) if (handle._destroyed) this.#pending.delete(handle);
    this.#sweepAt = 64 + 2 * this.#pending.size;
  }

  async #wait<T>(options: TimerOptions | undefined, start: (options: TimerOptions) => Promise<T>): Promise<T> {
    const { owned, release } = this.#own(options);
    try {
      return await start(owned);
    } catch (error) {
      return await this.#unlessEnded(error);
    } finally {
      release();
    }
  }

  async *#ticks(delay?: number, value?: unknown, options?: TimerOptions): AsyncGenerator<unknown> {
    const { owned, release } = this.#own(options);
    try {
      yield* promises.setInterval(delay, value, owned);
    } catch (error) {
      await this.#unlessEnded(error);
    } finally {
      release();
    }
  }

  #unlessEnded(error: unknown): Promise<never> {
    return this.#ended ? new Promise(() => {}) : Promise.reject(error);
  }

  /** Options whose signal aborts with the caller's, or at the end. `AbortSignal.any` would leak on Node 20. */
  #own(options: TimerOptions = {}): { owned: TimerOptions; release: () => void } {
    const { signal } = options;
    const wait = new AbortController();
    const forward = (): void => wait.abort(signal?.reason);
    const release = (): void => {
      signal?.removeEventListener('abort', forward);
      this.#waits.delete(wait);
    };
    if (this.#ended || signal?.aborted) forward();
    else {
      signal?.addEventListener('abort', forward);
      wait.signal.addEventListener('abort', release);
      this.#waits.add(wait);
    }
    return { owned: { ...options, signal: wait.signal }, release };
  }
}
