import { hasStatus } from '../../operator/kube/errors.ts';
import { readArtifact } from '../../operator/pack/index.ts';
import { readStoredArchive, readState } from '../../operator/store/read.ts';
import type { RuntimeState } from '../../operator/store/types.ts';
import { type Artifact, type Digest, GraftError, PORTS } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { shortDigest } from '../output/text.ts';
import type { Cluster } from './connect.ts';
import { runtimePods } from './pod-logs.ts';
import { getFromPod } from './port-forward.ts';

/** A Runtime's stored state, secret values and all. Undefined when it has none yet. */
export async function requireState({ client, namespace }: Cluster, runtime: string): Promise<RuntimeState | undefined> {
  try {
    return await readState(client, namespace, runtime);
  } catch (error) {
    if (!hasStatus(error, 403)) throw error;
    const message = `You may not read the plan of Runtime ${runtime}: ${error.message}`;
    throw new GraftError(FAULTS.PlanOutOfReach, message, { cause: error });
  }
}

/** Gets an artifact from the store, or else from any pod that has it, and checks its digest. */
export async function fetchArtifact(cluster: Cluster, runtime: string, digest: Digest): Promise<Artifact> {
  const failures: string[] = [];
  const note = (place: string) => (error: unknown) => void failures.push(`${place}: ${(error as Error).message}`);
  const verified = async (archive: Buffer | undefined): Promise<Artifact> => {
    const artifact = archive && (await readArtifact(archive));
    if (artifact?.digest !== digest) throw new Error('it is not there');
    return artifact;
  };

  const stored = await readStoredArchive(cluster.client, cluster.namespace, runtime, digest)
    .then(verified)
    .catch(note('The store'));
  if (stored) return stored;
  for (const pod of (await runtimePods(cluster, runtime).catch(note('Pods'))) ?? []) {
    const served = await getFromPod(cluster, pod, PORTS.inspect, `/artifacts/${digest}`)
      .then(verified)
      .catch(note(`Pod ${pod}`));
    if (served) return served;
  }
  const message = [`Cannot get the artifact ${shortDigest(digest)}.`, ...failures].join('\n');
  throw new GraftError(FAULTS.ArtifactOutOfReach, message);
}
