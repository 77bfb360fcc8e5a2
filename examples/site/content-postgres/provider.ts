import type { ContentProvider } from '@site/content-api';
import type pg from 'pg';
import { blobsOn, sweepBlobs } from './blobs.ts';
import type { Announce } from './changes.ts';
import { migrate } from './schema.ts';
import { indexSome, storeOn } from './store.ts';
import { transactionsOn } from './transactions.ts';

export async function openProvider(pool: pg.Pool, mount: string, announce: Announce): Promise<ContentProvider> {
  const exclusively = transactionsOn(pool);
  await exclusively(migrate);
  const { get, find, record, records } = storeOn(pool, mount);
  return {
    mount,
    get,
    find,
    record,
    records,
    blobs: blobsOn(pool),
    transact: (work) =>
      exclusively((client) => work({ ...storeOn(client, mount), announce: (all) => announce(client, all) })),
    sweep: () => exclusively(sweepBlobs),
    async reindex(wordsOf) {
      for (let total = 0; ;) {
        const count = await exclusively((client) => indexSome(client, wordsOf));
        if (count === 0) return total;
        total += count;
      }
    },
  };
}
