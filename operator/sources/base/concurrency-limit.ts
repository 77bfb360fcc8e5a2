export interface LimitOptions {
  /** How many tasks run at once. */
  width: number;
  /** A task that has run this long is taken to be waiting for a server, and lets another one start. */
  slowAfterMs: number;
  /** How many tasks run at once, slow ones included. */
  most: number;
}

export type ConcurrencyLimit = <T>(signal: AbortSignal, task: () => Promise<T>) => Promise<T>;

/** Bounds concurrent work, first come first served, in such a way that a few stuck tasks do not stop the queue. */
export function createLimit({ width, slowAfterMs, most }: LimitOptions, idle?: () => void): ConcurrencyLimit {
  const waiting = new Set<() => void>();
  const running = new Set<object>();
  const counted = new Set<object>();

  function admit(): void {
    for (const start of waiting) {
      if (counted.size >= width || running.size >= most) return;
      waiting.delete(start);
      start();
    }
    if (running.size === 0) idle?.();
  }

  async function run<T>(task: () => Promise<T>): Promise<T> {
    const ticket = {};
    running.add(ticket);
    counted.add(ticket);
    const slowTimer = setTimeout(() => counted.delete(ticket) && admit(), slowAfterMs).unref();
    try {
      return await task();
    } finally {
      clearTimeout(slowTimer);
      running.delete(ticket);
      counted.delete(ticket);
      admit();
    }
  }

  return (signal, task) =>
    new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const start = (): void => {
        signal.removeEventListener('abort', leave);
        resolve(run(task));
      };
      const leave = (): void => {
        waiting.delete(start);
        reject(signal.reason);
      };
      signal.addEventListener('abort', leave, { once: true });
      waiting.add(start);
      admit();
    });
}

/** A limit for each key, which lasts while it has work. */
export function createLimits(options: LimitOptions): (key: string) => ConcurrencyLimit {
  const limits = new Map<string, ConcurrencyLimit>();
  return (key) => {
    const limit = limits.get(key) ?? createLimit(options, () => limits.delete(key));
    limits.set(key, limit);
    return limit;
  };
}
