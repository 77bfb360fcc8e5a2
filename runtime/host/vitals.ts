import type { Revision } from '../deploy/revision.ts';
import type { Baseline, BundleId, Vitals } from '../protocol/index.ts';
import type { ReportSources } from './reports.ts';

const RECENT_MILLISECONDS = 60_000;

/** Runs the revision's health checks, and reads its counters. */
export async function vitalsOf({ running, health, redactor }: ReportSources, id: BundleId): Promise<Vitals> {
  const revision = running.serving.get(id);
  if (!revision) return { requests: 0, errors: 0, uncaught: 0 };
  const unhealthy = await health.run(revision);
  return {
    ...counters(revision),
    ...(revision.recentFault && { lastError: redactor.maskFault(revision.recentFault.fault, revision.names) }),
    ...(unhealthy && { unhealthy: redactor.maskFault(unhealthy, revision.names) }),
  };
}

/** Taken just before the commit, for the incoming revisions and for those that use the services which change. */
export function baselines(
  { running: { serving, failed }, services, health }: ReportSources,
  incoming: Revision[],
  outgoing: Revision[],
): Record<BundleId, Baseline> {
  const users = services.usersOf([...incoming, ...outgoing].flatMap(({ root }) => root.family));
  const staying = [...users].flatMap(({ id, root }) =>
    serving.get(id)?.root === root && !root.replaced ? serving.get(id)! : [],
  );
  // What a new revision threw while it was staged counts against it.
  const fresh = { requests: 0, errors: 0, uncaught: 0 };
  return Object.fromEntries([
    ...staying.map((user) => [user.id, { ...counters(user), ...history(user, health) }]),
    ...incoming.map(({ id }) => {
      const old = serving.get(id);
      return [id, { ...fresh, ...(old ? history(old, health) : { errorRate: 0, troubled: failed.has(id) }) }];
    }),
  ]);
}

function counters({ root, uncaught }: Revision): Pick<Vitals, 'requests' | 'errors' | 'uncaught'> {
  const traffic = [root.formerTraffic, ...root.family.flatMap((scope) => scope.http?.traffic ?? [])];
  return {
    requests: traffic.reduce((sum, { requests }) => sum + requests, 0),
    errors: traffic.reduce((sum, { errors }) => sum + errors, 0),
    uncaught,
  };
}

function history(revision: Revision, health: ReportSources['health']): Pick<Baseline, 'errorRate' | 'troubled'> {
  const traffic = revision.root.family.flatMap((scope) => scope.http?.traffic ?? []);
  const requests = traffic.reduce((sum, each) => sum + each.requests, 0);
  const errors = traffic.reduce((sum, each) => sum + each.requests * each.recentErrorRate(), 0);
  const failedAt = Math.max(revision.recentFault?.at ?? -Infinity, health.of(revision).failedAt ?? -Infinity);
  const troubled = performance.now() - failedAt < RECENT_MILLISECONDS;
  return { errorRate: requests > 0 ? errors / requests : 0, troubled };
}
