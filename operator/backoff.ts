import { setTimeout } from 'node:timers/promises';

/** Doubles with each failure up to `mostMs`, and is spread so that clients do not come back together. */
export function backoffMs(failures: number, firstMs: number, mostMs: number, random = Math.random()): number {
  return Math.min(mostMs, firstMs * 2 ** (failures - 1)) * (1 - random / 2);
}

/** Waits, but no longer than the signal allows. Never rejects. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return setTimeout(ms, undefined, { signal }).catch(() => {});
}
