import { isDeepStrictEqual } from 'node:util';

/** By code unit, so that no locale changes a plan. */
export function compareText(a: string, b: string): number {
  return Number(a > b) - Number(a < b);
}

export function append<K, V>(lists: Map<K, V[]>, key: K, value: V): void {
  const list = lists.get(key);
  if (list) list.push(value);
  else lists.set(key, [value]);
}

export function groupBy<K, V>(values: Iterable<V>, keyOf: (value: V) => K): Map<K, V[]> {
  const groups = new Map<K, V[]>();
  for (const value of values) append(groups, keyOf(value), value);
  return groups;
}

/** A record's own value, so that a package named `constructor` is like any other. */
export function own<V>(record: Readonly<Record<string, V>>, key: string): V | undefined {
  return Object.hasOwn(record, key) ? record[key] : undefined;
}

export function pick<K, V>(map: ReadonlyMap<K, V>, keys: Iterable<K>): Map<K, V> {
  const picked = new Map<K, V>();
  for (const key of keys) if (map.has(key)) picked.set(key, map.get(key)!);
  return picked;
}

export function same(a: unknown, b: unknown): boolean {
  return a === b || (a !== undefined && b !== undefined && isDeepStrictEqual(a, b));
}

/** The sorted keys that are in one map only, or whose values differ. */
export function differingKeys<K extends string, V>(
  before: ReadonlyMap<K, V>,
  after: ReadonlyMap<K, V>,
  equal: (a: V, b: V) => boolean = same,
): K[] {
  if (before === after) return [];
  const keys: K[] = [];
  let shared = 0;
  after.forEach((value, key) => {
    const old = before.get(key);
    if (old !== undefined) shared++;
    if (old !== value && (old === undefined || !equal(old, value))) keys.push(key);
  });
  if (shared < before.size) for (const key of before.keys()) if (!after.has(key)) keys.push(key);
  return keys.sort();
}

/** Joins items that share a label, directly or through others. Groups and their items keep the given order. */
export function cluster<T>(items: readonly T[], labelsOf: (item: T) => Iterable<unknown>): T[][] {
  const parents = items.map((_, index) => index);
  const rootOf = (start: number): number => {
    let index = start;
    while (parents[index] !== index) index = parents[index] = parents[parents[index]!]!;
    return index;
  };
  const holders = new Map<unknown, number>();
  items.forEach((item, index) => {
    for (const label of labelsOf(item)) {
      parents[rootOf(index)] = rootOf(holders.get(label) ?? index);
      holders.set(label, index);
    }
  });
  const groups = new Map<number, T[]>();
  items.forEach((item, index) => append(groups, rootOf(index), item));
  return [...groups.values()];
}
