import { type ContentNode, etagOf, type Transaction } from '@site/content-api';
import { nodeBody, path, pathOf, restApi, text } from '@site/content-rest';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';

/** `ifMatch` is the ETag that the node at `path` must have. */
const target = z.strictObject({ path, ifMatch: text.optional() });
const change = z.discriminatedUnion('action', [
  target.extend({ action: z.literal('save'), ...nodeBody.shape }),
  target.extend({ action: z.literal('remove') }),
  target.extend({ action: z.enum(['move', 'copy']), to: path }),
  target.extend({ action: z.literal('order'), names: z.array(text).min(1) }),
]);
const changes = z.array(change).min(1).max(500);

type Change = z.infer<typeof change>;

/** The node that it writes, which tells the mount. */
function written(one: Change): string {
  if (one.action === 'order') return `${one.path}/${one.names[0]}`;
  return 'to' in one ? one.to : one.path;
}

async function apply(transaction: Transaction, { ifMatch, ...one }: Change): Promise<ContentNode | void> {
  await transaction.expect(one.path, { ifMatch });
  if (one.action === 'remove') return transaction.remove(one.path);
  if (one.action === 'order') return transaction.order(one.path, one.names);
  if (one.action !== 'save') return transaction[one.action](one.path, one.to);
  const { action: _, ...node } = one;
  return transaction.save(node);
}

export function start({ http, services }: BundleContext): void {
  const content = services.reference('content');

  http.fastify(
    '/api/changes',
    restApi(content, (app, sessionOf) => {
      app.post('/', async (request) => {
        const all = changes.parse(request.body);
        return sessionOf(request).transact(written(all[0]!), async (transaction) => {
          const results = [];
          for (const one of all) {
            const node = await apply(transaction, one);
            results.push(node ? { path: node.path, etag: etagOf(node) } : { path: one.path });
          }
          return results;
        });
      });
    }),
  );

  http.fastify(
    '/api/children',
    restApi(content, (app, sessionOf) => {
      app.get('/*', async (request) => sessionOf(request).children(path.parse(pathOf(request)), 500));
    }),
  );
}
