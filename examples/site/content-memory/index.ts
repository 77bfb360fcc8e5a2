import { type ContentProvider, PATH } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { blobsIn, type Memory, storeIn, transactIn } from './memory.ts';

let memory: Memory = { nodes: new Map(), records: new Map(), blobs: new Map() };
let lastTransaction: Promise<unknown> = Promise.resolve();

function provider(mount: string): ContentProvider {
  return {
    mount,
    get: (path) => storeIn(memory).get(path),
    find: (query) => storeIn(memory).find(query),
    record: (key) => storeIn(memory).record(key),
    records: (prefix) => storeIn(memory).records(prefix),
    blobs: blobsIn(memory),
    transact(work) {
      const result = lastTransaction.then(() => transactIn(memory, work));
      lastTransaction = result.catch(() => {});
      return result;
    },
  };
}

export function start(context: BundleContext): void {
  // Version 1.0 hands over its nodes alone.
  const previous = context.previous as Memory | Memory['nodes'] | undefined;
  memory = previous && 'size' in previous ? { ...memory, nodes: previous } : (previous ?? memory);
  context.component({
    name: 'mount',
    config: { factoryPid: 'content.memory', schema: z.strictObject({ mount: z.string().regex(PATH) }) },
    provides: 'content.provider',
    activate: ({ config }) => provider(config.mount),
  });
}

/** The nodes outlive an update of this bundle. Its Feature sets `Recreate`, so no write comes after this. */
export function handover(): Memory {
  return memory;
}
