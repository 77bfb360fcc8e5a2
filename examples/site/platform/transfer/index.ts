import { Readable } from 'node:stream';
import { bounded, checkSize } from '@site/content-api';
import { pathOf, restApi } from '@site/content-rest';
import type { BundleContext } from 'graft-operator';
import { exportOf, readExport } from './format.ts';

const MOST_BYTES = 64 * 2 ** 20;

export function start({ http, services }: BundleContext): void {
  const api = restApi(services.reference('content'), (app, sessionOf) => {
    app.removeAllContentTypeParsers();
    app.addContentTypeParser('*', (_request, _body, done) => done(null));

    app.get('/*', async (request, reply) => {
      const session = sessionOf(request);
      const nodes = await session.subtree(pathOf(request));
      return reply.type('application/jsonl; charset=utf-8').send(Readable.from(exportOf(session, nodes)));
    });

    // Each node is saved as if it had been sent alone, so it passes its type and the HTML filter.
    app.put('/*', async (request, reply) => {
      const [session, root] = [sessionOf(request), pathOf(request)];
      checkSize(request.headers['content-length'], MOST_BYTES, 'An import');
      const bytes = bounded(request.raw.iterator({ destroyOnReturn: false }), MOST_BYTES, 'An import');
      const imported = await session.uploading(root, async (upload) => {
        const nodes = await readExport(bytes, root, upload);
        await session.transact(root, async (transaction) => {
          await transaction.expect(root, { ifNoneMatch: '*' });
          for (const node of nodes) await transaction.save(node);
        });
        return nodes.length;
      });
      return reply.code(201).send({ imported });
    });
  });
  http.fastify('/api/subtrees', api);
}
