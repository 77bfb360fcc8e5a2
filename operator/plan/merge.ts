import type { Json, JsonObject } from '../../runtime/protocol/index.ts';

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Objects merge key by key; any other value of `upper`, a list or null too, replaces. Neither is modified. */
export function mergeProperties(lower: JsonObject, upper: JsonObject): JsonObject {
  const merged = new Map<string, Json>(Object.entries(lower));
  for (const [key, value] of Object.entries(upper)) {
    const below = merged.get(key);
    merged.set(key, isObject(below) && isObject(value) ? mergeProperties(below, value) : value);
  }
  return Object.fromEntries(merged);
}
