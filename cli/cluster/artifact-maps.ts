import { API_VERSION, type Deployable, GROUP, type Source } from '../../crds/index.ts';
import type { Collection } from '../../operator/kube/collection.ts';
import { hasStatus } from '../../operator/kube/errors.ts';
import { CONFIG_MAPS, type DataObject, type OwnerReference } from '../../operator/kube/objects.ts';
import { type Artifact, GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { ARTIFACT_KEY, artifactMapName } from '../manifests/artifact-source.ts';
import { membersOf } from '../manifests/members.ts';
import type { Cluster } from './connect.ts';
import { listResources } from './resources.ts';

const ARTIFACT_LABEL = `${GROUP}/artifact`;
const MAX_BYTES = 2 ** 20;

const mapsOf = ({ client, namespace }: Cluster): Collection<DataObject> => client.collection(CONFIG_MAPS, namespace);

const mapsNamedBy = (resource: Deployable): string[] =>
  membersOf(resource).flatMap(({ source }) => source.configMapRef?.name ?? []);

export function checkFits({ archive, manifest }: Artifact): void {
  if (archive.length <= MAX_BYTES) return;
  const size = Math.ceil(archive.length / 1024);
  const message = `${manifest.name} packs to ${size} KiB, and a ConfigMap holds 1024.`;
  throw new GraftError(FAULTS.ArtifactNeedsRegistry, message);
}

/** Puts an artifact in an immutable ConfigMap that is named for its content, unless that is there already. */
export async function storeArtifact(cluster: Cluster, artifact: Artifact): Promise<Source> {
  checkFits(artifact);
  const name = artifactMapName(artifact);
  const metadata = { name, labels: { [ARTIFACT_LABEL]: 'true' } };
  try {
    await mapsOf(cluster).create({
      metadata,
      immutable: true,
      binaryData: { [ARTIFACT_KEY]: artifact.archive.toString('base64') },
    });
  } catch (error) {
    if (!hasStatus(error, 409)) throw error;
  }
  return { configMapRef: { name } };
}

function listArtifactMaps(cluster: Cluster): Promise<DataObject[]> {
  return mapsOf(cluster).list({ labelSelector: ARTIFACT_LABEL, metadataOnly: true });
}

/** Makes these resources owners of the artifacts that they name, so that Kubernetes deletes those with them. */
export async function adoptArtifacts(cluster: Cluster, resources: Deployable[]): Promise<void> {
  for (const { metadata } of await listArtifactMaps(cluster)) {
    const owners = metadata.ownerReferences ?? [];
    const added = resources
      .filter((resource) => mapsNamedBy(resource).includes(metadata.name))
      .map(({ kind, metadata: { name, uid = '' } }): OwnerReference => ({ apiVersion: API_VERSION, kind, name, uid }))
      .filter(({ uid }) => !owners.some((owner) => owner.uid === uid));
    if (added.length > 0)
      await mapsOf(cluster).patch(metadata.name, { metadata: { ownerReferences: [...owners, ...added] } });
  }
}

/** Deletes the artifacts that these resources own, but for those that they named before or that any resource names. */
export async function pruneArtifacts(cluster: Cluster, before: Deployable[]): Promise<void> {
  const live = [...(await listResources(cluster, 'Bundle')), ...(await listResources(cluster, 'Feature'))];
  const kept = new Set([...live, ...before].flatMap(mapsNamedBy));
  const owners = new Set(before.map(({ metadata }) => metadata.uid));
  for (const { metadata } of await listArtifactMaps(cluster)) {
    const owned = metadata.ownerReferences?.some(({ uid }) => owners.has(uid));
    if (owned && !kept.has(metadata.name)) await mapsOf(cluster).delete(metadata.name);
  }
}
