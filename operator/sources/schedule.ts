import { backoffMs } from '../backoff.ts';

const FIRST_RETRY_MS = 1000;
const LONGEST_RETRY_MS = 120_000;

export interface Standing {
  /** Failures in a row. */
  failures: number;
  /** Whether the last of them may pass by itself. */
  transient: boolean;
  /** Set only for a source that can be polled. */
  pollSeconds: number | undefined;
}

/** The wait before a source is looked at again, if ever. `random`, in [0, 1), keeps sources from falling into step. */
export function nextDelayMs({ failures, transient, pollSeconds }: Standing, random: number): number | undefined {
  const poll = pollSeconds === undefined ? undefined : pollSeconds * 1000 * (1 - random / 10);
  if (failures === 0) return poll;
  const backoff = backoffMs(failures, FIRST_RETRY_MS, LONGEST_RETRY_MS, random);
  if (transient) return backoff;
  return poll === undefined ? undefined : Math.max(poll, backoff);
}
