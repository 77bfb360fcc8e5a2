// When a request that has no answer yet is a failure.
import type { RouteRecord } from './route-history.ts';

/** An answer that takes less is prompt. A route that keeps a request waiting for longer may be a long poll. */
export const PROMPT_MS = 2500;
/** How long a request may wait on a route that was answered promptly before the bundle's latest change. */
export const UNANSWERED_MS = 5000;
/** How long it may wait on a route that has never been answered. */
export const NEVER_ANSWERED_MS = 30_000;
/** For how long a route that made a request wait is allowed to do so again. */
const WAITING_REMEMBERED_MS = 3_600_000;
/** A client that leaves sooner has given the bundle no chance. */
const LEAST_CHANCE_MS = 50;
/** A client that leaves sooner did not expect a long poll. */
const IMPATIENT_MS = 1000;

/** How a client gave up. */
export interface Departure {
  afterMs: number;
  /** Whether the handler listened for it, and so may have dropped the request on purpose. */
  noticed: boolean;
}

/**
 * For how many milliseconds the handler may stay silent. `unlimited`: the route may make requests wait. `excused`: this
 * request shows nothing, either way.
 */
export function patienceFor(
  route: Pick<RouteRecord, 'firstPromptAt' | 'usualMs' | 'waitedAt'>,
  { changedAt, now }: { changedAt: number; now: number },
  departure?: Departure,
): number | 'unlimited' | 'excused' {
  if (now - route.waitedAt < WAITING_REMEMBERED_MS) return 'unlimited';
  const hadNoChance = departure && departure.afterMs < Math.max(LEAST_CHANCE_MS, route.usualMs);
  if (route.firstPromptAt < changedAt) return hadNoChance ? 'excused' : UNANSWERED_MS;
  if (!departure || departure.noticed || route.firstPromptAt <= now) return 'unlimited';
  if (hadNoChance) return 'excused';
  return departure.afterMs < IMPATIENT_MS ? NEVER_ANSWERED_MS : 'unlimited';
}
