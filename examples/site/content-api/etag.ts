import { createHash } from 'node:crypto';

/** A database may give an object's keys back in another order. */
function sorted(_key: string, value: unknown): unknown {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Follows from the content alone, so every mount and every pod gives the same. */
export function etagOf(value: object | undefined): string {
  const json = JSON.stringify(value ?? null, sorted);
  return `"${createHash('sha256').update(json).digest('hex').slice(0, 24)}"`;
}
