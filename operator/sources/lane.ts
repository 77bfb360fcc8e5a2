export interface LaneLimits {
  /** How many tasks run at once. */
  width: number;
  /** A task that has run this long is taken to be waiting for a server, and lets another one in... */
  patienceMs: number;
  /** ...but never more than this many in all. */
  most: number;
}

export type Lane = <T>(signal: AbortSignal, task: () => Promise<T>) => Promise<T>;

/** Bounds concurrent work, first come first served, in such a way that a few stuck tasks do not stop the queue. */
export function createLane({ width, patienceMs, most }: LaneLimits, idle?: () => void): Lane {
  const waiting = new Set<() => void>();
  const running = new Set<object>();
  const fresh = new Set<object>();

  function admit(): void {
    for (const start of waiting) {
      if (fresh.size >= width || running.size >= most) return;
      waiting.delete(start);
      start();
    }
    if (running.size === 0) idle?.();
  }

  async function run<T>(task: () => Promise<T>): Promise<T> {
    const ticket = {};
    running.add(ticket);
    fresh.add(ticket);
    const patience = setTimeout(() => fresh.delete(ticket) && admit(), patienceMs).unref();
    try {
      return await task();
    } finally {
      clearTimeout(patience);
      running.delete(ticket);
      fresh.delete(ticket);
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

/** A lane for each key, which lasts while it has work. */
export function createLanes(limits: LaneLimits): (key: string) => Lane {
  const lanes = new Map<string, Lane>();
  return (key) => {
    const lane = lanes.get(key) ?? createLane(limits, () => lanes.delete(key));
    lanes.set(key, lane);
    return lane;
  };
}
