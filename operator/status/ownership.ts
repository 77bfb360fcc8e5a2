import type { ResourceKey } from '../../crds/index.ts';
import type { BundleId } from '../../runtime/protocol/index.ts';
import { append, differingKeys } from '../plan/collections.ts';
import type { Resolution } from '../plan/types.ts';

interface Index {
  bundles: Map<ResourceKey, { id: BundleId; member?: string }[]>;
  dependents: Map<BundleId, BundleId[]>;
}

const indexes = new WeakMap<Resolution, Index>();

function indexOf(resolution: Resolution): Index {
  let index = indexes.get(resolution);
  if (index) return index;
  indexes.set(resolution, (index = { bundles: new Map(), dependents: new Map() }));
  for (const [id, owners] of resolution.owners) {
    for (const { resource, member } of owners) append(index.bundles, resource, { id, member });
  }
  for (const [id, { wires }] of resolution.plan.bundles) {
    for (const name in wires) append(index.dependents, wires[name]!, id);
  }
  return index;
}

/** The planned bundles that a resource lists. */
export function bundlesOf(resolution: Resolution, key: ResourceKey): { id: BundleId; member?: string }[] {
  return indexOf(resolution).bundles.get(key) ?? [];
}

export function isWiredTo(resolution: Resolution, id: BundleId): boolean {
  return indexOf(resolution).dependents.has(id);
}

export function ownersOf(resolution: Resolution, bundles: Iterable<BundleId>): ResourceKey[] {
  const owners = [...bundles].flatMap((id) => resolution.owners.get(id) ?? []);
  return [...new Set(owners.map(({ resource }) => resource))];
}

/** The resources that are wired to this one: by a peer dependency, or as a Feature that requires it. */
export function dependentsOf(resolution: Resolution, key: ResourceKey): ResourceKey[] {
  const wired = bundlesOf(resolution, key).flatMap(({ id }) => indexOf(resolution).dependents.get(id) ?? []);
  const requiring = [...resolution.features].filter(([, required]) => required.includes(key)).map(([name]) => name);
  return [...new Set([...ownersOf(resolution, wired), ...requiring])].filter((other) => other !== key).sort();
}

/** The resources whose status tells of these bundles: their owners, and the owners of what they are wired to. */
export function concernedWith(resolution: Resolution, bundles: BundleId[]): ResourceKey[] {
  const providers = bundles.flatMap((id) => Object.values(resolution.plan.bundles.get(id)?.wires ?? {}));
  return ownersOf(resolution, [...bundles, ...providers]);
}

/** The resources whose inputs are not the same in both. */
export function differing(a: Resolution, b: Resolution): ResourceKey[] {
  return differingKeys(a.inputs, b.inputs, Object.is);
}
