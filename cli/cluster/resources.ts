import type { Deployable, GraftResource, Kind } from '../../crds/index.ts';
import type { Collection } from '../../operator/kube/collection.ts';
import { hasStatus } from '../../operator/kube/errors.ts';
import { graftType, LAST_APPLIED } from '../../operator/kube/objects.ts';
import { GraftError, type JsonObject } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { Cluster } from './connect.ts';

const ATTEMPTS = 10;

type OfKind<K extends Kind> = Extract<GraftResource, { kind: K }>;

export function resourcesOf<K extends Kind>({ client, namespace }: Cluster, kind: K): Collection<OfKind<K>> {
  return client.collection<OfKind<K>>(graftType(kind), namespace);
}

export async function listResources<K extends Kind>(cluster: Cluster, kind: K, name?: string): Promise<OfKind<K>[]> {
  try {
    return await resourcesOf(cluster, kind).list({ fieldSelector: name && `metadata.name=${name}` });
  } catch (error) {
    if (!hasStatus(error, 404)) throw error;
    const message = `The cluster at ${cluster.client.connection.server} has no kind ${kind}.`;
    throw new GraftError(FAULTS.GraftNotInstalled, message, { cause: error });
  }
}

/** Keeps kubectl's record true, so that its next apply removes the fields that this spec brings. */
function withSpec(live: Deployable, spec: object, metadata: Partial<Deployable['metadata']>): Deployable {
  const annotations = { ...live.metadata.annotations, ...metadata.annotations };
  const applied = annotations[LAST_APPLIED];
  if (applied) annotations[LAST_APPLIED] = JSON.stringify({ ...(JSON.parse(applied) as JsonObject), spec });
  const labels = { ...live.metadata.labels, ...metadata.labels };
  return { ...live, metadata: { ...live.metadata, labels, annotations }, spec } as Deployable;
}

/**
 * Creates a resource, or replaces its whole spec. Server-side apply would keep a source that another tool wrote beside
 * the new one, which no spec may have.
 */
export async function writeSpec(
  cluster: Cluster,
  { kind, metadata }: Pick<Deployable, 'kind' | 'metadata'>,
  specFor: (live: Deployable | undefined) => object,
): Promise<{ before?: Deployable; after: Deployable }> {
  const collection = resourcesOf(cluster, kind);
  for (let attempt = 1; ; attempt++) {
    const before = await collection.get(metadata.name);
    const spec = specFor(before);
    try {
      if (!before) return { after: await collection.create({ metadata, spec } as Deployable) };
      return { before, after: await collection.replace(withSpec(before, spec, metadata)) };
    } catch (error) {
      if (!hasStatus(error, 409) || attempt === ATTEMPTS) throw error;
    }
  }
}
