import { isDeepStrictEqual } from 'node:util';
import type { PlannedBundle } from '../protocol/index.ts';

/** The entries that differ, each with its new value, or undefined for one that is gone. */
export function differences<Value>(
  before: ReadonlyMap<string, Value>,
  after: ReadonlyMap<string, Value>,
): Map<string, Value | undefined> {
  const changes = new Map<string, Value | undefined>();
  if (before === after) return changes;
  let kept = 0;
  after.forEach((value, key) => {
    const old = before.get(key);
    if (old !== undefined) kept += 1;
    if (old !== value && !isDeepStrictEqual(old, value)) changes.set(key, value);
  });
  if (kept < before.size) for (const key of before.keys()) if (!after.has(key)) changes.set(key, undefined);
  return changes;
}

/** Whether one revision serves for both. A new start level or update strategy matters only at the next start. */
export function sameRevision(a: PlannedBundle, b: PlannedBundle): boolean {
  return (
    a.digest === b.digest &&
    a.state === b.state &&
    a.name === b.name &&
    a.version === b.version &&
    isDeepStrictEqual({ ...a.wires }, { ...b.wires })
  );
}
