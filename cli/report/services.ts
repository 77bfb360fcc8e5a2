import type { Json } from '../../runtime/protocol/index.ts';
import { table } from '../output/table.ts';
import { type Line, sections } from '../output/text.ts';
import { labelOf, type Running, runningOf } from '../view/running.ts';
import type { RuntimeView, View } from '../view/types.ts';

export interface ServiceListing {
  /** By name, and within a name the best first. */
  services: { runtime: string; name: string; ranking: number; provider: string; properties: Json }[];
  /** What components wait for. */
  wanted: { runtime: string; name: string; filter?: string; bundle: string; component: string }[];
}

/** Features that share a bundle each list it. */
function distinctBundles({ resources }: RuntimeView): Running[] {
  return [...new Map(resources.flatMap(runningOf).map((bundle) => [bundle.digest, bundle])).values()];
}

/** A status cuts long text short, which leaves it no longer JSON. */
function parseProperties(text = '{}'): Json {
  try {
    return JSON.parse(text) as Json;
  } catch {
    return text;
  }
}

export function listServices(view: View): ServiceListing {
  const registry: ServiceListing = { services: [], wanted: [] };
  const bundles = view.runtimes.flatMap((each) =>
    distinctBundles(each).map((bundle) => ({ runtime: each.name, bundle })),
  );
  for (const { runtime, bundle } of bundles) {
    for (const { name, ranking, properties } of bundle.services ?? []) {
      registry.services.push({
        runtime,
        name,
        ranking,
        provider: labelOf(bundle),
        properties: parseProperties(properties),
      });
    }
    for (const { name: component, missing = [] } of bundle.components ?? []) {
      const services = missing.filter(({ kind }) => kind === 'service');
      registry.wanted.push(
        ...services.map(({ name, filter }) => ({ runtime, name, filter, bundle: labelOf(bundle), component })),
      );
    }
  }
  registry.services.sort(
    (a, b) => a.runtime.localeCompare(b.runtime) || a.name.localeCompare(b.name) || b.ranking - a.ranking,
  );
  return registry;
}

export function serviceLines({ services, wanted }: ServiceListing): Line[] {
  const offered = table(
    ['RUNTIME', 'SERVICE', 'RANKING', 'PROVIDER', 'PROPERTIES'],
    services.map((each) => [
      each.runtime,
      each.name,
      String(each.ranking),
      each.provider,
      JSON.stringify(each.properties),
    ]),
  );
  const missing = table(
    ['RUNTIME', 'MISSING SERVICE', 'FILTER', 'WANTED BY', 'COMPONENT'],
    wanted.map(({ runtime, name, filter, bundle, component }) => [runtime, name, filter, bundle, component]),
  );
  return sections(offered.length > 0 ? offered : ['No service is registered.'], missing);
}
