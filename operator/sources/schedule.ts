import { backoffMs } from '../../runtime/base/backoff.ts';

const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 120_000;
/** A mistaken `Retry-After` must not stop a source for days. */
const LONGEST_ASKED_MS = 3_600_000;

export interface Attempts {
  /** Failures in a row. */
  failures: number;
  /** Whether the last of them is transient. */
  transient: boolean;
  /** The wait that a server asked for with the last of them. */
  retryAfterSeconds?: number;
  /** Set only for a source that can be polled. */
  pollSeconds: number | undefined;
}

/** The wait before a source is looked at again, if ever. `random`, in [0, 1), keeps sources from falling into step. */
export function nextDelayMs(attempts: Attempts, random: number): number | undefined {
  const { failures, transient, retryAfterSeconds = 0, pollSeconds } = attempts;
  const poll = pollSeconds === undefined ? undefined : pollSeconds * 1000 * (1 - random / 10);
  if (failures === 0) return poll;
  const asked = Math.min(retryAfterSeconds * 1000, LONGEST_ASKED_MS) * (1 + random / 10);
  const backoff = Math.max(asked, backoffMs(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS, random));
  if (transient) return backoff;
  return poll === undefined ? undefined : Math.max(poll, backoff);
}
