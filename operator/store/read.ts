import { type Digest, GraftError } from '../../runtime/protocol/index.ts';
import type { KubeClient } from '../kube/client.ts';
import { graftType } from '../kube/objects.ts';
import type { Blob } from './format.ts';
import { StateObjects } from './objects.ts';
import { archiveOf, type StoredContents } from './rows.ts';
import { openSnapshot } from './snapshot.ts';
import type { RuntimeState } from './types.ts';

type Get = (blob: Blob) => Promise<Buffer>;

/** Writes nothing. Undefined if there is no such Runtime, or nothing has been saved for it. */
export function readState(client: KubeClient, namespace: string, runtime: string): Promise<RuntimeState | undefined> {
  return read(client, namespace, runtime, async ({ state }) => state);
}

/** Writes nothing. Undefined if the artifact is not stored. */
export function readStoredArchive(
  client: KubeClient,
  namespace: string,
  runtime: string,
  digest: Digest,
): Promise<Buffer | undefined> {
  return read(client, namespace, runtime, async ({ artifacts }, get) => {
    const artifact = artifacts.get(digest);
    return artifact && archiveOf(artifact, get);
  });
}

/** The leader may move the head and delete blobs meanwhile. The reader then starts again, with what it has got. */
async function read<T>(
  client: KubeClient,
  namespace: string,
  name: string,
  take: (contents: StoredContents, get: Get) => Promise<T>,
): Promise<T | undefined> {
  const uid = (await client.collection(graftType('Runtime'), namespace).get(name))?.metadata.uid;
  if (!uid) return undefined;
  const objects = new StateObjects({ client, namespace, runtime: { name, uid } });
  const got = new Map<string, Buffer>();
  const get: Get = async (blob) => {
    const bytes = got.get(blob.sha256) ?? (await objects.readBlob(blob));
    got.set(blob.sha256, bytes);
    return bytes;
  };

  let stored = await objects.readHead();
  while (stored?.head.shards) {
    const { resourceVersion } = stored;
    try {
      return await take(await openSnapshot(stored.head.shards, get), get);
    } catch (error) {
      if (error instanceof GraftError) stored = await objects.readHead();
      if (stored?.resourceVersion === resourceVersion) throw error;
    }
  }
  return undefined;
}
