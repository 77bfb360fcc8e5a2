import { ContentError, type ContentNode, type ContentProvider, isBelow, PATH, select } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';

const MOST_NODES = 1000;

let nodes = new Map<string, ContentNode>();

function provider(mount: string): ContentProvider {
  const own = () => [...nodes.values()].filter(({ path }) => isBelow(path, mount));
  return {
    mount,
    get: async (path) => nodes.get(path),
    find: async (query) => select(own(), query),
    async save(node) {
      if (nodes.size >= MOST_NODES && !nodes.has(node.path)) {
        throw new ContentError('read-only', `Memory holds ${MOST_NODES} nodes. Remove some, or mount a database.`);
      }
      nodes.set(node.path, node);
    },
    async remove(root) {
      for (const path of nodes.keys()) if (path === root || isBelow(path, root)) nodes.delete(path);
    },
  };
}

export function start(context: BundleContext): void {
  nodes = (context.previous as typeof nodes | undefined) ?? nodes;
  context.component({
    name: 'mount',
    config: { factoryPid: 'content.memory', schema: z.strictObject({ mount: z.string().regex(PATH) }) },
    provides: 'content.provider',
    activate: ({ config }) => provider(config.mount),
  });
}

/** The nodes outlive an update of this bundle. Its Feature sets `Recreate`, so no write comes after this. */
export function handover(): typeof nodes {
  return nodes;
}
