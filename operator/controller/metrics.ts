import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { GraftResource } from '../../crds/index.ts';
import { holds } from './runtime-condition.ts';

export interface OperatorMetrics {
  registry: Registry;
  leader: Gauge;
  requests: Counter<'method' | 'code'>;
  watchFailures: Counter<'kind'>;
  rollouts: Histogram<'result'>;
  interventions: Counter<'action'>;
}

/** `resources` is asked at each scrape. */
export function createMetrics(resources: () => Iterable<GraftResource>): OperatorMetrics {
  const registry = new Registry();
  const named = (name: string, help: string): { name: string; help: string; registers: Registry[] } => ({
    name: `graft_operator_${name}`,
    help,
    registers: [registry],
  });
  collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
  const census = new Gauge({
    ...named('resources', 'Resources by their state. Only the leader counts them.'),
    labelNames: ['kind', 'resource_namespace', 'runtime', 'state'],
    collect() {
      census.reset();
      for (const resource of resources()) census.inc(labelsOf(resource));
    },
  });
  const supervised = new Gauge({
    ...named('supervised_resources', 'Resources that are on probation or quarantined. Only the leader counts them.'),
    labelNames: ['kind', 'resource_namespace', 'runtime', 'state'],
    collect() {
      supervised.reset();
      for (const resource of resources()) {
        const state = supervisionOf(resource);
        if (state) supervised.inc({ ...labelsOf(resource), state });
      }
    },
  });
  return {
    registry,
    interventions: new Counter({
      ...named('interventions_total', 'Failed probations, changes that went forward again, and quarantines.'),
      labelNames: ['action'],
    }),
    leader: new Gauge(named('leader', 'Whether this replica holds the Lease.')),
    requests: new Counter({
      ...named('api_requests_total', 'Requests to the API server. The code is 0 when no answer came.'),
      labelNames: ['method', 'code'],
    }),
    watchFailures: new Counter({ ...named('watch_failures_total', 'Watches that broke off.'), labelNames: ['kind'] }),
    rollouts: new Histogram({
      ...named('rollout_seconds', 'How long changes took to reach every pod, or to be rolled back.'),
      labelNames: ['result'],
      buckets: [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 30, 60, 300],
    }),
  };
}

/** The resource's fault may be that of a newer version, so it is the state of its bundles that tells of a quarantine. */
function supervisionOf(resource: GraftResource): 'Quarantined' | 'Probation' | undefined {
  if (resource.kind === 'Runtime') return undefined;
  const members = resource.kind === 'Feature' ? (resource.status?.members ?? []) : [];
  const bundles = resource.kind === 'Bundle' ? [resource.status] : members;
  if (bundles.some((bundle) => bundle?.state === 'Quarantined')) return 'Quarantined';
  return resource.status?.probation && 'Probation';
}

/** Not `namespace`, which Prometheus sets to the operator's own. */
function labelsOf(resource: GraftResource): Record<string, string> {
  const { kind, metadata, status } = resource;
  return {
    kind,
    resource_namespace: metadata.namespace ?? '',
    runtime: resource.kind === 'Runtime' ? metadata.name : resource.spec.runtime,
    state: (['Ready', 'Stalled'] as const).find((type) => holds(status, type)) ?? 'Reconciling',
  };
}
