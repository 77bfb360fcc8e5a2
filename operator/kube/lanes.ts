/** Keys that wait their turn. Each lane is first in, first out, and the lanes take turns. */
export class Lanes {
  readonly #lanes = new Map<string, Set<string>>();
  readonly #laneOf = new Map<string, string>();

  has(key: string): boolean {
    return this.#laneOf.has(key);
  }

  /** A key that is waiting keeps its place, unless its lane has changed. */
  add(key: string, lane: string): void {
    if (this.#laneOf.get(key) === lane) return;
    this.#remove(key);
    this.#laneOf.set(key, lane);
    this.#lanes.set(lane, (this.#lanes.get(lane) ?? new Set<string>()).add(key));
  }

  /** The next key that is not among `busy`. */
  take(busy: ReadonlySet<string>): string | undefined {
    for (const [lane, keys] of this.#lanes) {
      for (const key of keys) {
        if (busy.has(key)) continue;
        this.#remove(key);
        if (this.#lanes.delete(lane)) this.#lanes.set(lane, keys);
        return key;
      }
    }
    return undefined;
  }

  #remove(key: string): void {
    const lane = this.#laneOf.get(key);
    if (lane === undefined) return;
    this.#laneOf.delete(key);
    const keys = this.#lanes.get(lane);
    if (keys?.delete(key) && keys.size === 0) this.#lanes.delete(lane);
  }
}
