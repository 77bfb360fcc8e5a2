/** A queue of keys in groups. Each group is first in, first out, and the groups take turns. */
export class FairQueue {
  readonly #groups = new Map<string, Set<string>>();
  readonly #groupOf = new Map<string, string>();

  has(key: string): boolean {
    return this.#groupOf.has(key);
  }

  /** A key that is waiting keeps its place, unless its group has changed. */
  add(key: string, group: string): void {
    if (this.#groupOf.get(key) === group) return;
    this.#remove(key);
    this.#groupOf.set(key, group);
    this.#groups.set(group, (this.#groups.get(group) ?? new Set<string>()).add(key));
  }

  /** The next key that is not among `busy`. */
  take(busy: ReadonlySet<string>): string | undefined {
    for (const [group, keys] of this.#groups) {
      for (const key of keys) {
        if (busy.has(key)) continue;
        this.#remove(key);
        if (this.#groups.delete(group)) this.#groups.set(group, keys);
        return key;
      }
    }
    return undefined;
  }

  #remove(key: string): void {
    const group = this.#groupOf.get(key);
    if (group === undefined) return;
    this.#groupOf.delete(key);
    const keys = this.#groups.get(group);
    if (keys?.delete(key) && keys.size === 0) this.#groups.delete(group);
  }
}
