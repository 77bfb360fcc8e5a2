/** A version of a resource may have its status written this often at once, and after that once in each interval. */
const BURST = 8;
const INTERVAL_MS = 2000;

/** Keeps a status that never rests, such as that of a bundle whose health flaps, from flooding the API server. */
export class WriteBudget {
  /** When each key's budget is whole again. */
  readonly #spent = new Map<string, { version: string; until: number }>();

  /**
   * Takes one write from the budget, or says how long it is until there is one.
   * @param version what the user asked for. Someone waits for a new version, so it starts afresh.
   */
  take(key: string, version: string, now: number): number {
    const spent = this.#spent.get(key);
    const until = Math.max(spent?.version === version ? spent.until : now, now) + INTERVAL_MS;
    const waitMs = Math.max(0, until - now - BURST * INTERVAL_MS);
    if (waitMs === 0) this.#spent.set(key, { version, until });
    return waitMs;
  }

  forget(key: string): void {
    this.#spent.delete(key);
  }
}
