import type { Baseline, Fault, Vitals } from '../../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';

/** Before the trial's end, so few errors do not yet count as a rate. */
const FEWEST_EARLY_ERRORS = 5;

export interface Evidence {
  baseline: Baseline;
  vitals: Vitals;
  /** Whether the health check has failed for so long that it is more than a warm-up. */
  stayedUnhealthy: boolean;
  /** Whether the trial's time is up. */
  final: boolean;
}

/** Why a bundle on trial must go back, if it must. It is held to the old version's record, not to perfection. */
export function checkCanary(evidence: Evidence, maxErrorPercent: number): Fault | undefined {
  const { baseline, vitals, stayedUnhealthy, final } = evidence;
  if (!baseline.troubled) {
    if (vitals.uncaught > baseline.uncaught && vitals.lastError) return vitals.lastError;
    if (vitals.unhealthy && (stayedUnhealthy || final)) return vitals.unhealthy;
  }

  const requests = vitals.requests - baseline.requests;
  const errors = vitals.errors - baseline.errors;
  if (errors < (final ? 1 : FEWEST_EARLY_ERRORS)) return undefined;
  // Three standard deviations of the old version's own errors, so that chance alone rolls nothing back.
  const noise = 3 * Math.sqrt(requests * baseline.errorRate * (1 - baseline.errorRate));
  if (errors <= requests * (baseline.errorRate + maxErrorPercent / 100) + noise) return undefined;
  const [now, before] = [errors / requests, baseline.errorRate].map((rate) => `${Math.round(rate * 100)}%`);
  return {
    ...FAULTS.ErrorRateRose,
    message: `${errors} of ${requests} responses on the canary pod were 5xx: ${now}, against ${before} before`,
  };
}
