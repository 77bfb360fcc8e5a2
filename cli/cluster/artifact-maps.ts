import { hash } from 'node:crypto';
import { API_VERSION, type Deployable, GROUP, MOST_PARTS, type Source } from '../../crds/index.ts';
import type { Collection } from '../../operator/kube/collection.ts';
import { hasStatus } from '../../operator/kube/errors.ts';
import { CONFIG_MAPS, type DataObject, type OwnerReference } from '../../operator/kube/objects.ts';
import { inParallel } from '../../operator/store/parallel.ts';
import { sourceReferences } from '../../operator/values/references.ts';
import { type Artifact, GraftError } from '../../runtime/protocol/index.ts';
import { layersOf, piecesOf } from '../../runtime/protocol/packaging/layers.ts';
import { FAULTS } from '../base/faults.ts';
import { ARTIFACT_KEY, artifactMapName } from '../manifests/artifact-source.ts';
import { membersOf } from '../manifests/members.ts';
import { toObjectName } from '../manifests/names.ts';
import type { Cluster } from './connect.ts';
import { listResources, resourcesOf } from './resources.ts';

const ARTIFACT_LABEL = `${GROUP}/artifact`;
const PART_KEY = 'part';
const MAP_BYTES = 2 ** 20;
const MAX_BYTES = 16 * 2 ** 20;
/** Up to this size, more ConfigMaps cost more than they save. */
const SMALL_BYTES = 64 * 1024;

/** The ConfigMaps that hold an artifact, each with its one entry, and the source that names them. */
export interface ArtifactMaps {
  maps: Map<string, [key: string, content: Buffer]>;
  source: Source;
}

const mapsOf = ({ client, namespace }: Cluster): Collection<DataObject> => client.collection(CONFIG_MAPS, namespace);

const mapsNamedBy = (resource: Deployable): string[] =>
  membersOf(resource).flatMap(({ source }) =>
    source.configMapRef ? sourceReferences(source).map(({ name }) => name) : [],
  );

function tooLarge({ archive, manifest }: Artifact, limit: string): GraftError {
  const message = `${manifest.name} packs to ${Math.ceil(archive.length / 1024)} KiB, and ${limit}.`;
  return new GraftError(FAULTS.ArtifactNeedsRegistry, message);
}

export function checkFits(artifact: Artifact): void {
  if (artifact.archive.length > MAX_BYTES)
    throw tooLarge(artifact, `ConfigMaps take at most ${MAX_BYTES / 2 ** 20} MiB`);
}

function inOneMap(artifact: Artifact): ArtifactMaps {
  const name = artifactMapName(artifact);
  return { maps: new Map([[name, [ARTIFACT_KEY, artifact.archive]]]), source: { configMapRef: { name } } };
}

/** Each layer is a part or several, named for its content. So a new version shares most parts with the one before. */
export function inParts({ archive, manifest }: Artifact): ArtifactMaps {
  const cut = (bytes: Buffer): Buffer[] =>
    Array.from({ length: Math.ceil(bytes.length / MAP_BYTES) }, (_, at) =>
      bytes.subarray(at * MAP_BYTES, (at + 1) * MAP_BYTES),
    );
  const byLayer = piecesOf(archive).flatMap(cut);
  const pieces = byLayer.length <= MOST_PARTS ? byLayer : cut(archive);
  const parts = pieces.map((bytes) => `${toObjectName(manifest.name)}-${hash('sha256', bytes).slice(0, 20)}`);
  const maps: ArtifactMaps['maps'] = new Map(parts.map((name, index) => [name, [PART_KEY, pieces[index]!]]));
  // The last part of a package with dependencies is theirs. The one before it is the package's own.
  const name = parts.at(layersOf(archive)[0]?.kind === 'dependencies' ? -2 : -1) ?? parts[0]!;
  return { maps, source: { configMapRef: { name, parts } } };
}

/** The CRDs of the first release have no `parts`, and the API server would drop the field. */
async function takesParts(cluster: Cluster): Promise<boolean> {
  const spec = { source: { configMapRef: { name: 'probe', parts: ['probe'] } } };
  const probe = { metadata: { generateName: 'probe-' }, spec } as never;
  const taken = await resourcesOf(cluster, 'Bundle')
    .create(probe, { query: { dryRun: 'All' } })
    // A policy or a quota may refuse the probe. The real write then tells.
    .catch(() => ({ spec }));
  return taken.spec.source.configMapRef?.parts !== undefined;
}

/**
 * Puts artifacts in immutable ConfigMaps that are named for their content, and uploads only those that are not there.
 * It writes nothing unless all of them fit.
 */
export async function storeArtifacts(cluster: Cluster, artifacts: Artifact[]): Promise<Map<Artifact, Source>> {
  artifacts.forEach(checkFits);
  const isLarge = ({ archive }: Artifact): boolean =>
    archive.length > (layersOf(archive).length > 0 ? SMALL_BYTES : MAP_BYTES);
  const [canSplit, existing] = artifacts.some(isLarge)
    ? await Promise.all([takesParts(cluster), listArtifactMaps(cluster)])
    : [false, []];
  const unfit = !canSplit && artifacts.find(({ archive }) => archive.length > MAP_BYTES);
  if (unfit) throw tooLarge(unfit, "this cluster's release of Graft takes at most 1 MiB from ConfigMaps");

  const stored = new Map(artifacts.map((each) => [each, canSplit && isLarge(each) ? inParts(each) : inOneMap(each)]));
  const missing = new Map([...stored.values()].flatMap(({ maps }) => [...maps]));
  for (const { metadata } of existing) if (!metadata.deletionTimestamp) missing.delete(metadata.name);
  await inParallel([...missing], async ([name, [key, content]]) => {
    const metadata = { name, labels: { [ARTIFACT_LABEL]: 'true' } };
    try {
      await mapsOf(cluster).create({ metadata, immutable: true, binaryData: { [key]: content.toString('base64') } });
    } catch (error) {
      if (!hasStatus(error, 409)) throw error;
    }
  });
  return new Map([...stored].map(([artifact, { source }]) => [artifact, source]));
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
