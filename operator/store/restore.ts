// A restore gives a Runtime a new uid, and brings back the Secrets of the old one without their owner.
import { RUNTIME_LABEL } from '../../crds/index.ts';
import { GraftError } from '../../runtime/protocol/index.ts';
import { graftType, isOrphan, SECRETS } from '../kube/objects.ts';
import { FAULTS } from './faults.ts';
import type { Head } from './format.ts';
import { type Home, STATE_LABEL, StateObjects } from './objects.ts';
import { inParallel } from './parallel.ts';
import { archiveOf } from './rows.ts';
import { fence, secretStore, type SecretStoreOptions } from './secrets.ts';
import { openSnapshot } from './snapshot.ts';

export interface RestoreOptions extends SecretStoreOptions {
  /** Whether the Runtime is so new that a restore may still be under way. Its own state then gives way. */
  isNew: boolean;
  /** The uids of earlier Runtimes whose Secrets are on their way, if they are not here yet. */
  announced: string[];
}

/**
 * Copies the state that an earlier Runtime of this name has left into this one's own, and deletes the originals. A
 * Runtime that has been at work for a while keeps its state. Call it while no engine uses the store.
 * @returns whether the Runtime's state came from an earlier one, in this call or before.
 */
export async function adoptOrphanedState({ isNew, announced, ...options }: RestoreOptions): Promise<boolean> {
  const orphans = await orphanedSecrets(options);
  if (!isNew && orphans.size === 0) return false;
  const own = new StateObjects(options);
  const head = (await own.readHead())?.head;
  const uids = [...new Set([...orphans.values(), ...(isNew ? announced : [])])];
  const takesOver = uids.length > 0 && !head?.restored && (isNew || !head?.shards);
  if (takesOver) {
    await copyLatest(options, uids);
    // From here on the originals are not read again, so their deletion may be interrupted.
    await fence(own, options.epoch, { restored: true });
  }
  await inParallel([...orphans.keys()], (name) => own.delete(name));
  return takesOver || head?.restored === true;
}

/** Deletes what a restore has brought since its state was taken over. */
export async function deleteOrphanedState(home: Home): Promise<void> {
  const orphans = await orphanedSecrets(home);
  if (orphans.size === 0) return;
  // Once the Runtime has gone, they may be meant for its successor. A watch could be late to tell.
  const { client, namespace, runtime } = home;
  const runtimes = client.collection(graftType('Runtime'), namespace);
  // The operator's role lets it list Runtimes, but not get one.
  const [live] = await runtimes.list({ fieldSelector: `metadata.name=${runtime.name}`, metadataOnly: true });
  if (live?.metadata.uid !== runtime.uid || live.metadata.deletionTimestamp) return;
  const own = new StateObjects(home);
  await inParallel([...orphans.keys()], (name) => own.delete(name));
}

/** Each Secret's name, with the uid of the Runtime that it was written for. */
async function orphanedSecrets({ client, namespace, runtime }: Home): Promise<Map<string, string>> {
  const selection = { labelSelector: `${RUNTIME_LABEL}=${runtime.name}`, metadataOnly: true };
  const secrets = await client.collection(SECRETS, namespace).list(selection);
  return new Map(
    secrets.filter(isOrphan).flatMap(({ metadata: { name, labels } }) => {
      const uid = labels?.[STATE_LABEL];
      return uid && uid !== runtime.uid ? [[name, uid] as const] : [];
    }),
  );
}

async function copyLatest(options: SecretStoreOptions, uids: string[]): Promise<void> {
  const found: { uid: string; objects: StateObjects; head: Head }[] = [];
  for (const uid of uids) {
    const objects = new StateObjects({ ...options, runtime: { ...options.runtime, uid } });
    const stored = await objects.readHead().catch((error: unknown) => incomplete(error, uid));
    if (!stored) throw new GraftError(FAULTS.RestoreIncomplete, `The Secret ${objects.headName} is not restored yet.`);
    found.push({ uid, objects, head: stored.head });
  }
  const { uid, objects, head } = found.reduce((a, b) => (a.head.term > b.head.term ? a : b));
  if (!head.shards) return;

  const read: StateObjects['readBlob'] = (blob) =>
    objects.readBlob(blob).catch((error: unknown) => incomplete(error, uid));
  const { state, artifacts } = await openSnapshot(head.shards, read);
  const store = secretStore(options);
  await store.load();
  await store.save(state, async (digest) => {
    const artifact = artifacts.get(digest);
    return artifact && archiveOf(artifact, read);
  });
}

/** A restore creates the Secrets one by one, so what is missing is most likely still to come. */
function incomplete(error: unknown, uid: string): never {
  if (!(error instanceof GraftError) || error.fault.code !== FAULTS.StateDamaged.code) throw error;
  const message = `The Secrets labelled ${STATE_LABEL}=${uid} are not all restored. ${error.message}`;
  throw new GraftError(FAULTS.RestoreIncomplete, message, { cause: error });
}
