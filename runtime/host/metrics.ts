import type { Registry } from 'prom-client';
import type { HostObserver } from '../deploy/reporting.ts';
import type { BundleId } from '../protocol/index.ts';
import type { Host } from './types.ts';

/** The upper bounds of the latency buckets, in seconds. */
const BOUNDS = [0.001, 0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, Infinity];

class Tally {
  errors = 0;
  unanswered = 0;
  seconds = 0;
  readonly buckets = BOUNDS.map(() => 0);
  readonly swaps = { committed: 0, failed: 0 };
  swapSeconds = 0;
  uncaught = 0;
  leaks = 0;
  quarantined = 0;
  failingWatches = 0;

  get requests(): number {
    return this.buckets.reduce((sum, count) => sum + count);
  }
}

type Sample = { value: number; labels?: Record<string, string>; suffix?: string };
type Family = [
  name: string,
  type: 'counter' | 'gauge' | 'histogram',
  help: string,
  read: (tally: Tally) => number | Sample[],
];

function latency({ buckets, seconds, requests }: Tally): Sample[] {
  let below = 0;
  const bucket = (bound: number, index: number): Sample => {
    below += buckets[index]!;
    return { suffix: '_bucket', labels: { le: bound === Infinity ? '+Inf' : String(bound) }, value: below };
  };
  return [...BOUNDS.map(bucket), { suffix: '_sum', value: seconds }, { suffix: '_count', value: requests }];
}

function swaps(tally: Tally): Sample[] {
  return Object.entries(tally.swaps).map(([result, value]) => ({ labels: { result }, value }));
}

const FAMILIES: Family[] = [
  ['graft_bundle_requests_total', 'counter', 'Requests that the bundle answered.', (tally) => tally.requests],
  ['graft_bundle_errors_total', 'counter', 'Its responses with a 5xx status.', (tally) => tally.errors],
  ['graft_bundle_unanswered_total', 'counter', 'Requests that it left without an answer.', (tally) => tally.unanswered],
  ['graft_bundle_request_duration_seconds', 'histogram', 'Time from a request to the end of its response.', latency],
  ['graft_bundle_swaps_total', 'counter', 'Attempts to put a new revision in.', swaps],
  ['graft_bundle_swap_seconds_total', 'counter', 'Time spent on those attempts.', (tally) => tally.swapSeconds],
  ['graft_bundle_uncaught_errors_total', 'counter', 'Uncaught errors attributed to it.', (tally) => tally.uncaught],
  ['graft_bundle_leaks_total', 'counter', 'Replaced revisions that stayed in memory.', (tally) => tally.leaks],
  ['graft_bundle_quarantined', 'gauge', '1 while its planned version is quarantined.', (tally) => tally.quarantined],
  ['graft_bundle_failing_watches', 'gauge', 'Probations and rechecks that it fails.', (tally) => tally.failingWatches],
];

/** Counts with plain numbers. The Prometheus library is loaded, and reads them, only when somebody scrapes. */
export class Metrics {
  readonly #tallies = new Map<BundleId, Tally>();
  #registry: Promise<Registry> | undefined;
  #rows: { labels: Record<string, string>; tally: Tally }[] = [];

  readonly observer: HostObserver = {
    responded: (bundle, status, seconds) => {
      const tally = this.#tally(bundle);
      let bucket = 0;
      while (seconds > BOUNDS[bucket]!) bucket++;
      tally.buckets[bucket]!++;
      tally.seconds += seconds;
      if (status >= 500) tally.errors++;
    },
    swapped: (bundle, result, seconds) => {
      this.#tally(bundle).swaps[result]++;
      this.#tally(bundle).swapSeconds += seconds;
    },
    unanswered: (bundle) => void this.#tally(bundle).unanswered++,
    uncaught: (bundle) => void this.#tally(bundle).uncaught++,
    leaked: (bundle) => void this.#tally(bundle).leaks++,
    removed: (bundle) => void this.#tallies.delete(bundle),
  };

  /** Only the bundles of the plan have series. */
  async scrape(host: Host): Promise<{ contentType: string; text: string }> {
    const { bundles } = host.plan;
    const failing = Object.values(host.watches.results).map(({ failure }) => failure?.bundle);
    for (const id of bundles.keys()) {
      this.#tally(id).quarantined = Number(host.containment.isQuarantined(id));
      this.#tally(id).failingWatches = failing.filter((bundle) => bundle === id).length;
    }
    for (const id of this.#tallies.keys()) if (!bundles.has(id)) this.#tallies.delete(id);
    this.#rows = Array.from(bundles, ([id, { name }]) => ({ labels: { bundle: name, id }, tally: this.#tally(id) }));
    const registry = await (this.#registry ??= this.#createRegistry());
    return { contentType: registry.contentType, text: await registry.metrics() };
  }

  #tally(bundle: BundleId): Tally {
    let tally = this.#tallies.get(bundle);
    if (!tally) this.#tallies.set(bundle, (tally = new Tally()));
    return tally;
  }

  async #createRegistry(): Promise<Registry> {
    const { Registry, collectDefaultMetrics } = await import('prom-client');
    const registry = new Registry();
    collectDefaultMetrics({ register: registry, eventLoopMonitoringPrecision: 100 });
    // The library's histogram cannot be given totals, so each family is a collector of our own.
    for (const family of FAMILIES)
      registry.registerMetric({ name: family[0], get: () => this.#collect(family) } as never);
    return registry;
  }

  #collect([name, type, help, read]: Family): object {
    const values = this.#rows.flatMap((row) => {
      const found = read(row.tally);
      const samples: Sample[] = typeof found === 'number' ? [{ value: found }] : found;
      return samples.map(({ value, labels, suffix = '' }) => ({
        metricName: name + suffix,
        labels: { ...row.labels, ...labels },
        value,
      }));
    });
    return { name, type, help, values };
  }
}
