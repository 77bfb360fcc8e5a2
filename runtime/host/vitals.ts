import { failingRequests, type Symptoms } from '../health/symptoms.ts';
import { type BundleId, exceedsRate, type Vitals } from '../protocol/index.ts';
import { type Baselines, type BaselineSources, countersOf } from './baselines.ts';

/** Beside another symptom, errors below this share of the requests are left out. */
const STRAY_PERCENT = 5;

export interface VitalsSources extends BaselineSources {
  baselines: Pick<Baselines, 'of' | 'disregardPast'>;
}

/** Runs the revision's health checks, and reads its counters. */
export async function vitalsOf(sources: VitalsSources, id: BundleId): Promise<Vitals> {
  const { running, health, redactor, router } = sources;
  const revision = running.serving.get(id);
  if (!revision) return { requests: 0, errors: 0, uncaught: 0 };
  const unhealthy = await health.run(revision);
  const waitingMs = router.waitingMs(id);
  const vitals: Vitals = {
    ...countersOf(revision),
    ...(waitingMs !== undefined && { waitingMs }),
    ...(revision.recentFault && { lastError: redactor.maskFault(revision.recentFault.fault, revision.names) }),
    ...(unhealthy && { unhealthy: redactor.maskFault(unhealthy, revision.names) }),
  };
  const symptom = symptomsOf(sources, id, vitals);
  return symptom ? { ...vitals, symptom } : vitals;
}

/** What has gone wrong since the bundle's latest change. */
function symptomsOf({ baselines, router }: VitalsSources, bundle: BundleId, vitals: Vitals): Symptoms | undefined {
  const baseline = baselines.of(bundle);
  if (!baseline) return undefined;
  const troubles = {
    ...(!baseline.troubled && vitals.uncaught > baseline.uncaught && { uncaught: true }),
    ...(!baseline.troubled && vitals.unhealthy && { unhealthy: true }),
  };
  const [requests, errors] = [vitals.requests - baseline.requests, vitals.errors - baseline.errors];
  const counts = { requests, errors, unanswered: vitals.unanswered ?? 0 };
  if (Object.keys(troubles).length > 0 && !exceedsRate(counts, baseline.errorRate, STRAY_PERCENT)) {
    return { bundle, ...troubles };
  }
  if (errors <= 0) return undefined;
  const routes = router.historyOf(bundle).routes.map((route) => [route, route] as [typeof route, typeof route]);
  return { bundle, ...troubles, requests: failingRequests(counts, routes) };
}
