import { setTimeout } from 'node:timers/promises';

/** Doubles with each failure up to `mostMs`, and is spread so that clients do not come back together. */
export function backoffMs(failures: number, firstMs: number, mostMs: number, random = Math.random()): number {
  return Math.min(mostMs, firstMs * 2 ** (failures - 1)) * (1 - random / 2);
}

/** Waits, but no longer than the signal allows. Never rejects. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return setTimeout(ms, undefined, { signal }).catch(() => {});
}

/** The wait that a `Retry-After` header asks for, whether it gives seconds or a date. */
export function retryAfterSeconds(header: string | undefined = '', now = Date.now()): number | undefined {
  if (/^\d+$/.test(header)) return Number(header);
  const date = header.endsWith('GMT') ? Date.parse(header) : Number.NaN;
  return Number.isNaN(date) ? undefined : Math.max(0, Math.ceil((date - now) / 1000));
}
