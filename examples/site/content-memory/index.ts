import { type ContentProvider, PATH } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { blobsIn, type Memory, storeIn, transactIn } from './memory.ts';

/** Version 1.0 takes over a map of nodes. So that one can go back to it, the rest travels as a node that no path finds. */
const REST = '';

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
  const nodes = new Map(context.previous as Memory['nodes'] | undefined);
  memory = { ...memory, ...nodes.get(REST), nodes };
  nodes.delete(REST);
  context.component({
    name: 'mount',
    config: { factoryPid: 'content.memory', schema: z.strictObject({ mount: z.string().regex(PATH) }) },
    provides: 'content.provider',
    activate: ({ config }) => provider(config.mount),
  });
}

/** The nodes outlive an update of this bundle. Its Feature sets `Recreate`, so no write comes after this. */
export function handover(): Map<string, object> {
  const { nodes, records, blobs } = memory;
  return new Map<string, object>(nodes).set(REST, { path: REST, records, blobs });
}
