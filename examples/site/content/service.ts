import type { Content, RequestReader } from '@site/content-api';
import type { Parts } from './parts.ts';
import { TreeSession } from './session.ts';
import { textOf, wordsOf } from './text.ts';

export function contentService(parts: Parts, readers: readonly RequestReader[]): Content {
  const system = new TreeSession(parts, { actor: { name: 'system', roles: ['admin'] } });
  return {
    get: (path) => system.get(path),
    children: (path) => system.children(path),
    find: (query) => system.find(query),
    types: () => system.types(),
    save: (node) => system.transact(node.path, (transaction) => transaction.save(node)),
    remove: (path) => system.transact(path, (transaction) => transaction.remove(path)),
    open: (options) => new TreeSession(parts, options),

    optionsOf(request) {
      const query = new URLSearchParams(/\?(.*)/s.exec(request.url ?? '')?.[1]);
      // This is read here, so that a draft is refused, and not written live, by a pod that has no such workspace.
      const workspace = query.get('workspace') ?? undefined;
      return Object.assign({ workspace }, ...readers.map((read) => read(request, query)).reverse());
    },

    async reindex() {
      const types = await parts.types();
      let count = 0;
      for (const provider of parts.mounts.providers) {
        count += (await provider.reindex?.((node) => wordsOf(textOf(node, types)))) ?? 0;
      }
      return count;
    },
  };
}
