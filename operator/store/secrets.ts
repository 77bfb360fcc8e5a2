import { type Head, STATE_FORMAT } from './format.ts';
import { type Home, StateObjects, type StoredHead } from './objects.ts';
import { EMPTY_SNAPSHOT, openSnapshot } from './snapshot.ts';
import type { StateStore } from './types.ts';
import { superseded, Writer } from './writer.ts';

export { readStoredArchive, readState } from './read.ts';

export interface SecretStoreOptions extends Home {
  /** Greater for each new leader. */
  epoch: number;
}

/** Keeps a Runtime's state in Secrets that the Runtime owns. `load` comes first, and may be called again. */
export function secretStore({ epoch, ...home }: SecretStoreOptions): StateStore {
  const objects = new StateObjects(home);
  let writer: Writer | undefined;

  function loaded(): Writer {
    if (!writer) throw new Error('The state has not been loaded.');
    return writer;
  }

  return {
    async load() {
      writer = undefined;
      const stored = await fence(objects, epoch);
      const { shards } = stored.head;
      const opened = shards && (await openSnapshot(shards, (blob) => objects.readBlob(blob)));
      writer = new Writer(objects, stored, opened?.snapshot ?? EMPTY_SNAPSHOT);
      return opened?.state;
    },
    save: async (state, archive) => loaded().save(state, archive),
    archive: async (digest) => loaded().archive(digest),
  };
}

/** Begins a term, after which no earlier writer can move the head. */
export async function fence(objects: StateObjects, epoch: number, marks?: Pick<Head, 'restored'>): Promise<StoredHead> {
  for (;;) {
    const found = await objects.readHead();
    if (found && found.head.epoch > epoch) throw superseded(objects);
    // The clock keeps terms growing even when all the Secrets have been deleted in between.
    const term = Math.max(Date.now(), (found?.head.term ?? 0) + 1);
    const kept = { shards: null, ...found?.head, ...marks };
    const stored = await objects.swapHead(found, { ...kept, format: STATE_FORMAT, epoch, term, serial: 0 });
    if (stored) return stored;
  }
}
