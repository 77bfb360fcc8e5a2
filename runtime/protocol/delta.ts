import { isDeepStrictEqual } from 'node:util';

/** Changes to a map: a value to set, or null to delete. They are pairs, so that any text can be a key. */
export type Delta<Value> = [key: string, value: Value | null][];

export function deltaBetween<Value extends object>(
  from: ReadonlyMap<string, Value>,
  to: ReadonlyMap<string, Value>,
): Delta<Value> {
  const delta: Delta<Value> = [];
  if (from === to) return delta;
  let kept = 0;
  to.forEach((value, key) => {
    const before = from.get(key);
    if (before) kept++;
    if (before !== value && !isDeepStrictEqual(before, value)) delta.push([key, value]);
  });
  if (kept < from.size) for (const key of from.keys()) if (!to.has(key)) delta.push([key, null]);
  return delta;
}

/** Leaves `map` as it is. What the delta does not name keeps its identity. */
export function withDelta<Value>(map: ReadonlyMap<string, Value>, delta: Delta<Value>): ReadonlyMap<string, Value> {
  if (delta.length === 0) return map;
  const next = new Map(map);
  for (const [key, value] of delta) {
    if (value === null) next.delete(key);
    else next.set(key, value);
  }
  return next;
}
