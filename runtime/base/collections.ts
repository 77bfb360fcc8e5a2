const NONE: ReadonlySet<never> = new Set();

/** Sets of values by key. A key is removed with its last value. */
export class MultiMap<Key, Value> {
  readonly #sets = new Map<Key, Set<Value>>();

  get(key: Key): ReadonlySet<Value> {
    return this.#sets.get(key) ?? NONE;
  }

  keys(): Iterable<Key> {
    return this.#sets.keys();
  }

  add(key: Key, value: Value): void {
    this.#sets.set(key, (this.#sets.get(key) ?? new Set<Value>()).add(value));
  }

  delete(key: Key, value: Value): void {
    const set = this.#sets.get(key);
    if (set?.delete(value) && set.size === 0) this.#sets.delete(key);
  }
}

/** `seeds`, and all that `next` leads to from them. */
export function reachable<Item>(seeds: Iterable<Item>, next: (item: Item) => Iterable<Item>): Set<Item> {
  const found = new Set(seeds);
  for (const item of found) for (const other of next(item)) found.add(other);
  return found;
}

/**
 * Splits `items` into waves, by level and then so that each comes after those that it needs. The items of one wave do
 * not depend on each other. A cycle is broken where it is met.
 */
export function inWaves<Item>(items: Item[], level: (item: Item) => number, needs: (item: Item) => Item[]): Item[][] {
  const members = new Set(items);
  const depths = new Map<Item, number>();
  const depth = (item: Item): number => {
    if (!depths.has(item)) {
      depths.set(item, -1);
      const before = needs(item).filter((other) => members.has(other) && level(other) === level(item));
      depths.set(item, Math.max(-1, ...before.map(depth)) + 1);
    }
    return depths.get(item)!;
  };
  const compare = (a: Item, b: Item): number => level(a) - level(b) || depth(a) - depth(b);
  const waves: Item[][] = [];
  for (const item of items.toSorted(compare)) {
    const wave = waves.at(-1);
    if (wave && compare(wave[0]!, item) === 0) wave.push(item);
    else waves.push([item]);
  }
  return waves;
}

/** A read-only array that is what `list` gives at each use. A loop keeps to the items that it began with. */
export function liveList(list: () => object[]): readonly object[] {
  return new Proxy([], {
    get(_, key) {
      const snapshot = list();
      const value: unknown = Reflect.get(snapshot, key);
      return typeof value === 'function' && key in Array.prototype && key !== 'constructor'
        ? value.bind(snapshot)
        : value;
    },
    has: (_, key) => key in list(),
    set: () => false,
  });
}
