import { etagOf, type NodeType, notFound } from '@site/content-api';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { BODY_LIMIT, nodeBody, path, pathOf, preconditionsOf, type SessionOf, text } from './api.ts';

const query = z.strictObject({
  under: path.or(z.literal('/')).default('/'),
  type: text.optional(),
  text: text.optional(),
  search: text.optional(),
  after: path.optional(),
  limit: z.coerce.number().int().min(1).max(500).default(50),
  workspace: text.optional(),
  lang: text.optional(),
});

/** A date is stored as text. Anything else that JSON Schema cannot say is left open, so one type never hides the rest. */
function jsonSchemaOf({ schema }: NodeType): object | undefined {
  try {
    return z.toJSONSchema(schema, {
      unrepresentable: 'any',
      override({ zodSchema, jsonSchema }) {
        if (zodSchema instanceof z.ZodDate) Object.assign(jsonSchema, { type: 'string', format: 'date-time' });
      },
    });
  } catch {
    return undefined;
  }
}

export function routes(app: FastifyInstance, sessionOf: SessionOf): void {
  app.get('/', async () => ({ types: '/api/types', node: '/api/nodes/tour', query: '/api/nodes?type=page' }));

  app.get('/types', async (request) => {
    const types = await sessionOf(request).types();
    return types.map((type) => ({ name: type.name, html: type.html, mixin: type.mixin, schema: jsonSchemaOf(type) }));
  });

  app.get('/nodes', async (request) => sessionOf(request).find(query.parse(request.query)));

  app.get('/nodes/*', async (request, reply) => {
    const node = await sessionOf(request).get(pathOf(request));
    if (!node) throw notFound(pathOf(request));
    void reply.header('etag', etagOf(node));
    return request.headers['if-none-match'] === etagOf(node) ? reply.code(304).send() : node;
  });

  app.put('/nodes/*', { bodyLimit: BODY_LIMIT }, async (request, reply) => {
    const draft = { path: pathOf(request), ...nodeBody.parse(request.body) };
    const node = await sessionOf(request).transact(draft.path, async (transaction) => {
      await transaction.expect(draft.path, preconditionsOf(request));
      return transaction.save(draft);
    });
    return reply.header('etag', etagOf(node)).send(node);
  });

  app.delete('/nodes/*', { bodyLimit: BODY_LIMIT }, async (request, reply) => {
    const [session, target] = [sessionOf(request), pathOf(request)];
    if (!(await session.get(target))) throw notFound(target);
    await session.transact(target, async (transaction) => {
      await transaction.expect(target, preconditionsOf(request));
      await transaction.remove(target);
    });
    return reply.code(204).send();
  });
}
