import { labelOf, type Running, runningOf, stuckComponents } from '../../view/running.ts';
import type { RuntimeView } from '../../view/types.ts';

export interface GraphNode {
  /** A bundle's label, or a {@link serviceId}. */
  id: string;
  kind: 'bundle' | 'service' | 'more';
  name: string;
  detail: string;
  state?: string;
}

/** Points from the dependent to what it depends on: user to service, service to provider, importer to exporter. */
export interface GraphEdge {
  from: string;
  to: string;
  kind: 'wire' | 'uses' | 'provides';
}

export interface Graph {
  nodes: GraphNode[];
  edges: GraphEdge[];
}

export const serviceId = (name: string): string => `service/${name}`;

/** Features that share a bundle each list it. The first stands for all. */
function installed({ resources }: RuntimeView): Running[] {
  const byDigest = new Map<string, Running>();
  for (const bundle of resources.flatMap(runningOf)) {
    if (bundle.digest && !byDigest.has(bundle.digest)) byDigest.set(bundle.digest, bundle);
  }
  return [...byDigest.values()];
}

export function bundleId(runtime: RuntimeView, bundle: Running): string {
  return labelOf(installed(runtime).find(({ digest }) => digest === bundle.digest) ?? bundle);
}

const awaited = ({ components = [] }: Running): string[] =>
  components.flatMap(({ missing = [] }) => missing.filter(({ kind }) => kind === 'service').map(({ name }) => name));

const used = (bundle: Running): string[] => [...new Set([...(bundle.uses ?? []), ...awaited(bundle)])];

const provided = ({ services = [] }: Running): string[] => [...new Set(services.map(({ name }) => name))];

function bundleNode(bundle: Running): GraphNode {
  const [stuck] = stuckComponents(bundle);
  const state = bundle.state === 'Active' && stuck ? stuck.state : bundle.state;
  const detail = [bundle.version, state].filter(Boolean).join(' · ');
  return { id: labelOf(bundle), kind: 'bundle', name: bundle.package ?? labelOf(bundle), detail, state };
}

function serviceNodes(bundles: Running[]): GraphNode[] {
  const offered = new Set(bundles.flatMap(provided));
  const lacked = new Set(bundles.flatMap(awaited));
  return [...new Set([...offered, ...bundles.flatMap(used)])].sort().map((name) => ({
    id: serviceId(name),
    kind: 'service',
    name,
    detail: offered.has(name) ? '' : 'no provider',
    state: offered.has(name) ? 'Active' : lacked.has(name) ? 'Missing' : undefined,
  }));
}

/** A Runtime's installed bundles and their services. System packages are left out. */
export function graphOf(runtime: RuntimeView): Graph {
  const bundles = installed(runtime);
  const exporters = new Map(bundles.map((each) => [`${each.package}@${each.version}`, labelOf(each)]));
  const edges = bundles.flatMap((bundle): GraphEdge[] => {
    const id = labelOf(bundle);
    const wired = (bundle.wires ?? [])
      .filter(({ provider }) => provider !== 'system')
      .flatMap((wire) => exporters.get(`${wire.package}@${wire.version}`) ?? []);
    return [
      ...wired.map((to): GraphEdge => ({ from: id, to, kind: 'wire' })),
      ...used(bundle).map((name): GraphEdge => ({ from: id, to: serviceId(name), kind: 'uses' })),
      ...provided(bundle).map((name): GraphEdge => ({ from: serviceId(name), to: id, kind: 'provides' })),
    ];
  });
  return { nodes: [...bundles.map(bundleNode), ...serviceNodes(bundles)], edges };
}
