import type { IncomingMessage } from 'node:http';
import { Readable } from 'node:stream';
import { type Binary, checkSize, ContentError, etagOf, MOST_BINARY_BYTES, notFound } from '@site/content-api';
import { pathOf, preconditionsOf, restApi } from '@site/content-rest';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { file } from './node-types.ts';

const query = z.object({
  name: z
    .string()
    .regex(/^[a-z]\w{0,39}$/i)
    .default('data'),
});

/** A file may be a page with scripts. In a sandbox it cannot act as the site. */
export const headersFor = ({ mediaType, size }: Binary): Record<string, string> => ({
  'content-type': mediaType,
  'content-length': String(size),
  'content-security-policy': 'sandbox',
  'x-content-type-options': 'nosniff',
});

/** A request's body. It stays open when its reader gives up, so that the refusal can still be sent. */
export function bodyOf(request: IncomingMessage, most = MOST_BINARY_BYTES): AsyncIterable<Uint8Array> {
  checkSize(request.headers['content-length'], most, 'This request');
  return request.iterator({ destroyOnReturn: false });
}

export function start({ http, services }: BundleContext): void {
  const api = restApi(services.reference('content'), (app, sessionOf) => {
    app.removeAllContentTypeParsers();
    app.addContentTypeParser('*', (_request, _body, done) => done(null));

    app.get('/*', async (request, reply) => {
      const [session, { name }] = [sessionOf(request), query.parse(request.query)];
      const node = await session.get(pathOf(request));
      if (!node) throw notFound(pathOf(request));
      const binary = Object.hasOwn(node.binaries ?? {}, name) && node.binaries![name];
      if (!binary) throw new ContentError('not-found', `${node.path} has no binary "${name}".`);
      void reply.header('etag', etagOf(node));
      if (request.headers['if-none-match'] === etagOf(node)) return reply.code(304).send();
      return reply
        .headers(headersFor(binary))
        .send(Readable.from(session.download(node, binary), { objectMode: false }));
    });

    app.put('/*', async (request, reply) => {
      const [session, path, { name }] = [sessionOf(request), pathOf(request), query.parse(request.query)];
      const node = await session.uploading(path, async (upload) => {
        const binary = await upload(bodyOf(request.raw), request.headers['content-type'] ?? 'application/octet-stream');
        return session.transact(path, async (transaction) => {
          await transaction.expect(path, preconditionsOf(request));
          const before = (await transaction.get(path)) ?? { path, type: file.name, properties: {} };
          return transaction.save({ ...before, binaries: { ...before.binaries, [name]: binary } });
        });
      });
      return reply.header('etag', etagOf(node)).send(node);
    });

    app.delete('/*', async (request, reply) => {
      const [path, { name }] = [pathOf(request), query.parse(request.query)];
      await sessionOf(request).transact(path, async (transaction) => {
        await transaction.expect(path, preconditionsOf(request));
        const node = await transaction.get(path);
        if (!node) throw notFound(path);
        const { [name]: _, ...binaries } = node.binaries ?? {};
        await transaction.write({ ...node, binaries });
      });
      return reply.code(204).send();
    });
  });
  http.fastify('/api/binaries', api);
}
