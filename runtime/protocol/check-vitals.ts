// The rules by which the operator judges a trial, and a pod judges a watch.
import type { Fault } from './fault.ts';
import { FAULTS } from './faults.ts';
import type { Baseline, Vitals } from './report.ts';

/** Before a trial's end, so few errors do not yet count as a rate. */
export const FEWEST_EARLY_ERRORS = 5;

/** How long a health check may fail before it is more than a warm-up. At a trial's end it must pass. */
export const WARM_UP_MS = 2000;

export interface Evidence {
  baseline: Baseline;
  vitals: Vitals;
  /** Whether the health check has failed for {@link WARM_UP_MS}. */
  stayedUnhealthy: boolean;
  /** Whether the trial's time is up. */
  final: boolean;
}

/** Why a change must go back, if it must. It is held to the old version's record, not to perfection. */
export function checkVitals(evidence: Evidence, maxErrorPercent: number): Fault | undefined {
  const { baseline, vitals, stayedUnhealthy, final } = evidence;
  if (!baseline.troubled) {
    if (vitals.uncaught > baseline.uncaught && vitals.lastError) return vitals.lastError;
    if (vitals.unhealthy && (stayedUnhealthy || final)) return vitals.unhealthy;
  }

  const requests = vitals.requests - baseline.requests;
  const errors = vitals.errors - baseline.errors;
  if (errors < (final ? 1 : FEWEST_EARLY_ERRORS)) return undefined;
  if (!exceedsRate({ requests, errors }, baseline.errorRate, maxErrorPercent)) return undefined;
  return errorRateRose({ requests, errors, unanswered: vitals.unanswered }, baseline.errorRate, 'the canary pod');
}

export function errorRateRose(
  { requests, errors, unanswered }: Pick<Vitals, 'requests' | 'errors' | 'unanswered'>,
  oldRate: number,
  pod: string,
): Fault {
  const [now, before] = [errors / requests, oldRate].map((rate) => `${Math.round(rate * 100)}%`);
  const failed = unanswered ? `requests on ${pod} got a 5xx or no answer` : `responses on ${pod} were 5xx`;
  return { ...FAULTS.ErrorRateRose, message: `${errors} of ${requests} ${failed}: ${now}, against ${before} before` };
}

/** Whether there are more errors than the old rate, the allowance and chance together explain. */
export function exceedsRate(
  { requests, errors }: Pick<Vitals, 'requests' | 'errors'>,
  oldRate: number,
  maxErrorPercent: number,
): boolean {
  // Three standard deviations of the old version's own errors, so that chance alone rolls nothing back.
  const noise = 3 * Math.sqrt(requests * oldRate * (1 - oldRate));
  return errors > requests * (oldRate + maxErrorPercent / 100) + noise;
}
