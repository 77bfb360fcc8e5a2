import type { Blob } from './format.ts';
import { inParallel } from './parallel.ts';
import { blobsOf, type StoredContents, fromRows, tablesOf } from './rows.ts';
import { changedEntries, decodeShard, encodeShard, type ShardEntry, type Index, indexOf, partition } from './shards.ts';

interface Shard {
  blob: Blob;
  entries: ReadonlySet<ShardEntry>;
}

/** What one head stands for, kept so that the next can be made from the difference. */
export interface Snapshot {
  shards: ReadonlyMap<string, Shard>;
  index: Index;
  artifacts: StoredContents['artifacts'];
}

export const EMPTY_SNAPSHOT: Snapshot = { shards: new Map(), index: new Map(), artifacts: new Map() };

/** Hands each shard that differs from `before` to `put`. Undefined when there is nothing to store. */
export async function nextSnapshot(
  before: Snapshot,
  contents: StoredContents,
  put: (bytes: Buffer) => Blob,
): Promise<Snapshot | undefined> {
  const all = await changedEntries(tablesOf(contents), before.index);
  if (!all) return undefined;
  const shards = new Map<string, Shard>();
  for (const [prefix, entries] of partition(all)) {
    const old = before.shards.get(prefix);
    const same = old?.entries.size === entries.length && entries.every((entry) => old.entries.has(entry));
    shards.set(prefix, same ? old : { blob: put(await encodeShard(entries)), entries: new Set(entries) });
  }
  return { shards, index: indexOf(all), artifacts: contents.artifacts };
}

export async function openSnapshot(
  blobs: Record<string, Blob>,
  get: (blob: Blob) => Promise<Buffer>,
): Promise<StoredContents & { snapshot: Snapshot }> {
  const shards = new Map<string, Shard>();
  await inParallel(Object.entries(blobs), async ([prefix, blob]) => {
    shards.set(prefix, { blob, entries: new Set(await decodeShard(await get(blob))) });
  });
  const all = [...shards.values()].flatMap(({ entries }) => [...entries]);
  const contents = fromRows(all.map(({ row }) => row));
  return { ...contents, snapshot: { shards, index: indexOf(all), artifacts: contents.artifacts } };
}

/** As the head lists them. */
export function shardBlobs({ shards }: Snapshot): Record<string, Blob> {
  return Object.fromEntries([...shards].map(([prefix, { blob }]) => [prefix, blob]));
}

export function allBlobs({ shards, artifacts }: Snapshot): Blob[] {
  return [...Array.from(shards.values(), ({ blob }) => blob), ...[...artifacts.values()].flatMap(blobsOf)];
}
