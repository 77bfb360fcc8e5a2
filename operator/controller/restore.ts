import { isDeepStrictEqual } from 'node:util';
import { GROUP, KINDS, type Runtime, RUNTIME_LABEL } from '../../crds/index.ts';
import { pause } from '../../runtime/base/backoff.ts';
import { type DataObject, graftType, isOrphan, type KubeObject, SECRETS, splitKey } from '../kube/objects.ts';
import { adoptOrphanedState, deleteOrphanedState } from '../store/restore.ts';
import { MANIFEST_LABEL, manifestIn } from '../workload/manifest.ts';
import { authoritySecretName } from '../workload/names.ts';
import type { Caches } from './caches.ts';
import type { Context } from './context.ts';

/** On a Runtime that the operator made because a resource needed it. */
export const AUTOMATIC_ANNOTATION = `${GROUP}/automatic`;

/** How long after a Runtime was created the rest of its restore may come. */
const RESTORE_MS = 15 * 60_000;
const SWEEP_MS = 5000;

/** The manifests of earlier Runtimes with this `NAMESPACE/NAME`, which only a restore or an orphaning leaves behind. */
function orphanedManifests({ manifests }: Caches, key: string): DataObject[] {
  const { namespace, name } = splitKey(key);
  return [...manifests.values()].filter(
    (one) => isOrphan(one) && one.metadata.namespace === namespace && one.metadata.labels?.[RUNTIME_LABEL] === name,
  );
}

/** Whether objects of this Runtime are there without an owner. It is then on its way, and its name must stay free. */
export function isBeingRestored(caches: Caches, key: string): boolean {
  const { namespace, name } = splitKey(key);
  const authority = caches.certificates.get(`${namespace}/${authoritySecretName(name)}`);
  const children = [authority, ...[caches.deployments, caches.services, caches.budgets].map((cache) => cache.get(key))];
  return children.some((child) => child && isOrphan(child)) || orphanedManifests(caches, key).length > 0;
}

/**
 * Takes over whatever a restore has brought back of an earlier Runtime with this name. It rejects while that is
 * incomplete. Call it while the Runtime has no engine.
 * @returns until when resources that the stored plan knows may still be restored; 0 for a Runtime that was not.
 */
export async function completeRestore(context: Context, caches: Caches, runtime: Runtime): Promise<number> {
  const { client, epoch, log } = context;
  const { namespace = '', name, uid = '', creationTimestamp = '' } = runtime.metadata;
  const until = Date.parse(creationTimestamp) + RESTORE_MS;
  const isNew = Date.now() < until;
  const uidOf = ({ metadata }: KubeObject): string => metadata.labels![MANIFEST_LABEL]!;
  const manifests = orphanedManifests(caches, `${namespace}/${name}`).filter((one) => uidOf(one) !== uid);

  if (isNew && manifests[0] && isPlaceholder(runtime)) await replacePlaceholder(context, runtime, manifests[0]);
  const home = { client, namespace, runtime: { name, uid }, epoch };
  const isRestored = await adoptOrphanedState({ ...home, isNew, announced: manifests.map(uidOf) });
  for (const { metadata } of manifests) await client.collection(SECRETS, namespace).delete(metadata.name);
  if (manifests.length > 0) {
    const outcome = isRestored ? 'Has the restored plan' : 'Keeps its own plan, since it is older than the restore';
    log.info({ namespace, runtime: name }, outcome);
  }
  return isRestored && isNew ? until : 0;
}

/** No watch shows the Secrets that a restore brings after the plan was taken over, so this looks for them. Never rejects. */
export async function sweepRestored(
  { client, log }: Context,
  { metadata: { namespace = '', name, uid = '' } }: Runtime,
  until: number,
  signal: AbortSignal,
): Promise<void> {
  for (let waitMs = 0; Date.now() < until; waitMs = Math.min(waitMs + SWEEP_MS, 12 * SWEEP_MS)) {
    await pause(waitMs, signal);
    if (signal.aborted) return;
    await deleteOrphanedState({ client, namespace, runtime: { name, uid } }).catch((error: unknown) =>
      log.warn({ namespace, runtime: name, error: String(error) }, 'Cannot delete the restored Secrets'),
    );
  }
}

/** A Bundle that is restored before all else has the default Runtime made, and the restore then skips the real one. */
function isPlaceholder({ metadata, spec }: Runtime): boolean {
  return (
    metadata.annotations?.[AUTOMATIC_ANNOTATION] === 'true' && isDeepStrictEqual(spec, KINDS.Runtime.spec.parse({}))
  );
}

async function replacePlaceholder({ client }: Context, { metadata }: Runtime, secret: DataObject): Promise<void> {
  const manifest = manifestIn(secret);
  if (!manifest) return;
  const { labels, annotations, spec } = manifest;
  const runtimes = client.collection<KubeObject & { spec: object }>(graftType('Runtime'), metadata.namespace);
  await runtimes.replace({ metadata: { ...metadata, labels, annotations }, spec });
}
