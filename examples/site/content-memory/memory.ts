import { randomUUID } from 'node:crypto';
import { type Blobs, ContentError, type ContentNode, select, type Store } from '@site/content-api';

const MOST = { nodes: 1000, recordBytes: 32 * 2 ** 20, blobBytes: 64 * 2 ** 20 };
/** For so long, a blob may be waiting for the transaction that uses it. */
const UPLOAD_MS = 60_000;

export interface Memory {
  nodes: Map<string, ContentNode>;
  /** As JSON. */
  records: Map<string, string>;
  blobs: Map<string, { chunks: Uint8Array[]; size: number; touchedAt: number }>;
}

const full = (what: string): ContentError =>
  new ContentError('read-only', `Memory holds ${what}. Remove some, or mount a database.`);
const sum = (sizes: number[]): number => sizes.reduce((total, size) => total + size, 0);

export function storeIn({ nodes, records }: Memory): Store {
  return {
    get: async (path) => nodes.get(path),
    find: async (query) => select(nodes.values(), query),
    record: async (key) => (records.has(key) ? JSON.parse(records.get(key)!) : undefined),
    async records(prefix) {
      const keys = [...records.keys()].filter((key) => key.startsWith(prefix)).sort();
      return keys.map((key) => [key, JSON.parse(records.get(key)!)]);
    },
    async put(node) {
      if (nodes.size >= MOST.nodes && !nodes.has(node.path)) throw full(`${MOST.nodes} nodes`);
      nodes.set(node.path, node);
    },
    delete: async (path) => void nodes.delete(path),
    setRecord: async (key, value) =>
      void (value === undefined ? records.delete(key) : records.set(key, JSON.stringify(value))),
  };
}

/** Works on a copy, which takes the place of the original only if all goes well. */
export async function transactIn<Result>(memory: Memory, work: (store: Store) => Promise<Result>): Promise<Result> {
  const copy = { ...memory, nodes: new Map(memory.nodes), records: new Map(memory.records) };
  const result = await work(storeIn(copy));
  const size = sum([...copy.records.values()].map(({ length }) => length));
  if (size > MOST.recordBytes) throw full(`${MOST.recordBytes} bytes of drafts and versions`);
  Object.assign(memory, copy);
  return result;
}

export function blobsIn(memory: Memory): Blobs {
  const { blobs } = memory;
  const isFull = (): boolean => sum([...blobs.values()].map(({ size }) => size)) > MOST.blobBytes;

  function sweep(): void {
    const used = JSON.stringify([...memory.nodes.values(), ...memory.records.values()]);
    for (const [id, { touchedAt }] of blobs)
      if (Date.now() - touchedAt > UPLOAD_MS && !used.includes(id)) blobs.delete(id);
  }

  return {
    async write(bytes) {
      const [id, blob] = [randomUUID(), { chunks: [] as Uint8Array[], size: 0, touchedAt: Infinity }];
      blobs.set(id, blob);
      try {
        for await (const chunk of bytes) {
          blob.chunks.push(Buffer.from(chunk));
          blob.size += chunk.length;
          if (isFull()) sweep();
          if (isFull()) throw full(`${MOST.blobBytes} bytes of binaries`);
        }
      } catch (error) {
        blobs.delete(id);
        throw error;
      }
      blob.touchedAt = Date.now();
      return id;
    },
    async *read(id) {
      yield* blobs.get(id)?.chunks ?? [];
    },
    discard: async (id) => void blobs.delete(id),
  };
}
