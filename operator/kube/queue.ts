import { backoffMs } from '../../runtime/base/backoff.ts';
import { FairQueue } from './fair-queue.ts';

export interface QueueOptions {
  concurrency: number;
  /** A rejection has the key run again, later with each failure in a row. */
  run(key: string): Promise<void>;
  failed(key: string, error: unknown): void;
  /** Groups take turns, so that a flood in one delays no other. */
  group?(key: string): string;
  signal: AbortSignal;
}

const BACKOFF_MS = { first: 100, most: 30_000 };

/** A queue of keys. Duplicates merge, and a key never runs twice at once. */
export class KeyedQueue {
  readonly #options: QueueOptions;
  readonly #due = new FairQueue();
  readonly #running = new Set<string>();
  readonly #delayed = new Map<string, { at: number; timer: NodeJS.Timeout }>();
  readonly #failures = new Map<string, number>();
  #scheduled = false;

  constructor(options: QueueOptions) {
    this.#options = options;
    options.signal.addEventListener('abort', () => this.#delayed.forEach(({ timer }) => clearTimeout(timer)));
  }

  /** Of several requests for one key, the earliest wins. A key that is running runs again afterwards. */
  add(key: string, delayMs = 0): void {
    if (this.#options.signal.aborted) return;
    if (delayMs > 0 && !this.#due.has(key)) return this.#delay(key, delayMs);
    clearTimeout(this.#delayed.get(key)?.timer);
    this.#delayed.delete(key);
    this.#due.add(key, this.#options.group?.(key) ?? '');
    this.#schedule();
  }

  #delay(key: string, ms: number): void {
    const at = performance.now() + ms;
    const delayed = this.#delayed.get(key);
    if (delayed && delayed.at <= at) return;
    clearTimeout(delayed?.timer);
    this.#delayed.set(key, { at, timer: setTimeout(() => this.add(key), ms) });
  }

  /** A few keys for each turn of the event loop, so that a long queue holds up no I/O. */
  #schedule(): void {
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(() => {
      this.#scheduled = false;
      while (!this.#options.signal.aborted && this.#running.size < this.#options.concurrency) {
        const key = this.#due.take(this.#running);
        if (key === undefined) return;
        void this.#run(key);
      }
    });
  }

  async #run(key: string): Promise<void> {
    this.#running.add(key);
    try {
      await this.#options.run(key);
      this.#failures.delete(key);
    } catch (error) {
      const failures = (this.#failures.get(key) ?? 0) + 1;
      this.#failures.set(key, failures);
      if (!this.#options.signal.aborted) this.#options.failed(key, error);
      this.add(key, backoffMs(failures, BACKOFF_MS.first, BACKOFF_MS.most));
    } finally {
      this.#running.delete(key);
      this.#schedule();
    }
  }
}
