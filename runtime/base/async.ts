import { backoffMs } from './backoff.ts';

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

/** Settles as `promise` does, but rejects as soon as one of the signals aborts. */
export function abortable<Value>(promise: Promise<Value>, ...signals: (AbortSignal | undefined)[]): Promise<Value> {
  let abort = ignore;
  return new Promise<Value>((resolve, reject) => {
    abort = () => reject(signals.find((signal) => signal?.aborted)?.reason);
    if (signals.some((signal) => signal?.aborted)) abort();
    for (const signal of signals) signal?.addEventListener('abort', abort);
    promise.then(resolve, reject);
  }).finally(() => signals.forEach((signal) => signal?.removeEventListener('abort', abort)));
}

/** Whether `error` is only how some work ended when `signal` aborted: its reason, or an error with that cause. */
export function followsFromAbort(error: unknown, signal: AbortSignal): boolean {
  return signal.aborted && [error, (error as Error | undefined)?.cause].includes(signal.reason);
}

/** Whether `promise` resolved in time. Rejects if it rejects in time. Without `ref`, the wait lets the process end. */
export function within(seconds: number, promise: PromiseLike<unknown>, { ref = true } = {}): Promise<boolean> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(resolve, seconds * 1000, false);
    if (!ref) timer.unref();
    void Promise.resolve(promise)
      .then(() => resolve(true), reject)
      .finally(() => clearTimeout(timer));
  });
}

/** Waits until `pending` has nothing left. */
export async function allOf(pending: () => Promise<unknown>[]): Promise<void> {
  for (let tasks = pending(); tasks.length > 0; tasks = pending()) await Promise.all(tasks);
}

/** Calls `retry` after a pause that doubles with each attempt, from about one second to five minutes. */
export function backOff(attempt: number, retry: () => void): NodeJS.Timeout {
  return setTimeout(retry, backoffMs(attempt + 1, 1000, 300_000)).unref();
}

/** Tasks under way, each with a label so that a timeout can say what is stuck. */
export class TaskSet {
  readonly #tasks = new Map<Promise<unknown>, string>();

  get labels(): string[] {
    return [...new Set(this.#tasks.values())];
  }

  get tasks(): Promise<unknown>[] {
    return [...this.#tasks.keys()];
  }

  get busy(): boolean {
    return this.#tasks.size > 0;
  }

  add(label: string, task: PromiseLike<unknown>): void {
    const forget = (): boolean => this.#tasks.delete(settled);
    const settled: Promise<unknown> = Promise.resolve(task).then(forget, forget);
    this.#tasks.set(settled, label);
  }

  /** Waits for all tasks, those added meanwhile too. It never rejects. */
  idle(): Promise<void> {
    return allOf(() => this.tasks);
  }
}

export function ignore(): void {}
