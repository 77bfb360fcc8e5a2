import { isDeepStrictEqual } from 'node:util';

/** A Runtime's resources may have their counts written this often at once, and after that once in each interval. */
const BURST = 10;
const INTERVAL_MS = 200;

const isCount = (field: string, value: unknown): boolean =>
  (field === 'pods' && typeof value === 'string') || (field === 'running' && typeof value === 'number');

/** Whether two statuses of a resource differ in nothing but how many pods and processes run it. */
export function differInCountsAlone(before: object | undefined, after: object): boolean {
  const withoutCounts = (status: object): unknown =>
    JSON.parse(JSON.stringify(status), (field, value: unknown) => (isCount(field, value) ? undefined : value));
  return before !== undefined && isDeepStrictEqual(withoutCounts(before), withoutCounts(after));
}

/**
 * A pod that comes or goes alters the count in the status of every resource of its Runtime, and nobody waits for that.
 * So those writes take turns. A resource keeps its turn, and writes whatever is true by then.
 */
export class CountPacer {
  /** When each Runtime has its next free turn. */
  readonly #next = new Map<string, number>();
  readonly #turns = new Map<string, number>();

  /** How long it is until this resource's turn. */
  wait(runtime: string, key: string, now: number): number {
    if (!this.#turns.has(key)) {
      const earliest = now - (BURST - 1) * INTERVAL_MS;
      for (const [other, next] of this.#next) if (next <= earliest) this.#next.delete(other);
      const turn = this.#next.get(runtime) ?? earliest;
      this.#turns.set(key, turn);
      this.#next.set(runtime, turn + INTERVAL_MS);
    }
    return Math.max(0, this.#turns.get(key)! - now);
  }

  /** The resource's status is up to date, or the resource is gone. */
  done(key: string): void {
    this.#turns.delete(key);
  }
}
