import { setTimeout } from 'node:timers/promises';

/** Doubles with each failure up to `mostMs`, and is spread so that clients do not come back together. */
export function backoffMs(failures: number, firstMs: number, mostMs: number): number {
  return Math.min(mostMs, firstMs * 2 ** (failures - 1)) * (0.75 + Math.random() / 4);
}

/** Waits, but no longer than the signal allows. Never rejects. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return setTimeout(ms, undefined, { signal }).catch(() => {});
}
