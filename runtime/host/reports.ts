import type { ComponentDirectory } from '../components/directory.ts';
import type { ConfigAdmin } from '../config/admin.ts';
import { clip, describeSchema } from '../config/description.ts';
import type { Listener } from '../config/listener.ts';
import { namesIn } from '../deploy/failures.ts';
import type { LeakWatch } from '../deploy/leaks.ts';
import type { Revision } from '../deploy/revision.ts';
import type { RunningBundles } from '../deploy/running-bundles.ts';
import type { EventBus } from '../events/bus.ts';
import type { HealthChecks } from '../health/checks.ts';
import type { BundleId, BundleReport, Fault, Json, JsonObject, PropertyReport } from '../protocol/index.ts';
import { MOST_USES } from '../protocol/index.ts';
import { MASK, type Redactor } from '../redaction/redactor.ts';
import type { ServiceRegistry } from '../services/registry.ts';

/** What reports and vitals are read from. */
export interface ReportSources {
  running: Pick<RunningBundles, 'plan' | 'serving' | 'failed' | 'loaded' | 'quarantined'>;
  services: Pick<ServiceRegistry, 'has' | 'registeredBy' | 'usersOf'>;
  config: Pick<ConfigAdmin, 'listenersIn'>;
  events: Pick<EventBus, 'broadcasters'>;
  health: Pick<HealthChecks, 'of' | 'run' | 'follow'>;
  directory: Pick<ComponentDirectory, 'report'>;
  leaks: Pick<LeakWatch, 'of'>;
  redactor: Redactor;
}

/** Tells listeners whose reports changed, many changes at a time. */
export class ReportFeed {
  readonly #listeners = new Set<(bundles: BundleId[]) => void>();
  readonly #changed = new Set<BundleId>();

  listen(listener: (bundles: BundleId[]) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }

  changed(bundle: BundleId): void {
    if (this.#changed.size === 0) queueMicrotask(() => this.#flush());
    this.#changed.add(bundle);
  }

  #flush(): void {
    const bundles = [...this.#changed];
    this.#changed.clear();
    for (const listener of this.#listeners) listener(bundles);
  }
}

export function reportOf(sources: ReportSources, id: BundleId): BundleReport | undefined {
  const { plan, serving, failed, quarantined } = sources.running;
  if (!plan.bundles.has(id)) return undefined;
  const quarantine = quarantined.of(id);
  const revision = quarantine && !serving.get(id)?.planned.process?.moved ? undefined : serving.get(id);
  const failure = failed.get(id);
  return {
    state: 'Failed',
    leaks: sources.leaks.of(id),
    routes: [],
    services: [],
    components: [],
    pids: failure?.needs.pids ?? [],
    rejected: [],
    ...(revision && describe(sources, revision)),
    ...(failure && { state: 'Failed', fault: sources.redactor.maskFault(failure.fault, namesIn(failure, plan)) }),
    ...(quarantine && { quarantined: quarantine.fault, ...(!revision && { fault: quarantine.fault }) }),
  };
}

function describe(sources: ReportSources, revision: Revision): Partial<BundleReport> {
  const { services, directory, config, health, redactor } = sources;
  const scopes = revision.root.family.filter((scope) => scope.phase === 'live');
  const listeners = scopes.flatMap((scope) => config.listenersIn(scope));
  const uses = [...revision.needs.services].slice(0, MOST_USES).map((name) => shownName(sources, name));
  const { names } = revision;
  const unhealthy = health.of(revision).fault;
  const lastError = latestError(revision);
  return {
    digest: revision.identity.digest,
    state: revision.state,
    ...(revision.noStart && !revision.imported && { noStart: revision.noStart }),
    ...(unhealthy && { unhealthy: redactor.maskFault(unhealthy, names) }),
    ...(lastError && { lastError: redactor.maskFault(lastError, names) }),
    routes: scopes.flatMap((scope) => scope.http?.prefixes ?? []).map((prefix) => redactor.maskKey(prefix, names)),
    services: scopes
      .flatMap((scope) => services.registeredBy(scope))
      .map(({ info: { name, ranking, properties } }) => ({
        name,
        ranking,
        properties: maskJson(properties as JsonObject, redactor) as JsonObject,
      })),
    ...(uses.length > 0 && { uses: uses.sort() }),
    components: directory.report(revision, redactor),
    ...(revision.process && { process: revision.process }),
    pids: [...new Set([...listeners.map(({ pid }) => pid), revision.planned.process?.config ?? []].flat())],
    ...schemasOf(listeners, revision, redactor),
    ...(sources.events.broadcasters.has(revision) && { broadcasts: true }),
    rejected: listeners
      .flatMap((listener) => listener.rejections)
      .map((rejection) => ({ ...rejection, fault: redactor.maskFault(rejection.fault, [...names, rejection.config]) })),
  };
}

function schemasOf(listeners: Listener[], revision: Revision, redactor: Redactor): Pick<BundleReport, 'schemas'> {
  const schemas = new Map<string, PropertyReport[]>();
  const masked = (property: PropertyReport): PropertyReport =>
    property.default === undefined ? property : { ...property, default: clip(redactor.mask(property.default, [])) };
  for (const { pid, schema } of listeners) {
    const properties = schema && !schemas.has(pid) ? revision.run(() => describeSchema(schema)) : [];
    if (properties.length > 0) schemas.set(pid, properties.map(masked));
  }
  return schemas.size > 0 ? { schemas: Array.from(schemas, ([pid, properties]) => ({ pid, properties })) } : {};
}

/** A name that nothing provides, and that holds a secret among other text, was probably built from that secret. */
function shownName({ services, redactor }: ReportSources, name: string): string {
  const masked = services.has(name) ? name : redactor.maskKey(name, []);
  return masked === MASK ? name : masked;
}

/** Its own, or what went wrong as its predecessor left. */
function latestError({ recentFault, record, since }: Revision): Fault | undefined {
  const inherited = record.recentFault;
  return (inherited && inherited.at >= (recentFault?.at ?? since) ? inherited : recentFault)?.fault;
}

function maskJson(value: Json, redactor: Redactor): Json {
  if (Array.isArray(value)) return value.map((item) => maskJson(item, redactor));
  if (typeof value === 'object' && value !== null) {
    const entries = Object.entries(value).map(([key, item]) => [redactor.maskKey(key, []), maskJson(item, redactor)]);
    return Object.fromEntries(entries);
  }
  const masked = redactor.mask(String(value));
  return masked === String(value) ? value : masked;
}
