import { type Content, ContentError, PATH, PATH_RULE, type Refusal } from '@site/content-api';
import type { FastifyError, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { bears } from './token.ts';

const BODY_LIMIT = 64 * 1024;
const STATUS: Record<Refusal, number> = { invalid: 422, 'not-found': 404, 'read-only': 403, 'no-parent': 409 };

const path = z.string().regex(PATH, PATH_RULE);
const text = z
  .string()
  .max(200)
  .regex(/^\P{Cc}*$/u, 'Control characters are not allowed');
const body = z.object({ type: text, properties: z.record(z.string(), z.unknown()) });
const query = z.strictObject({
  under: path.or(z.literal('/')).default('/'),
  type: text.optional(),
  text: text.optional(),
  after: path.optional(),
  limit: z.coerce.number().int().min(1).max(500).default(50),
});

const pathOf = ({ params }: FastifyRequest): string => `/${(params as { '*': string })['*']}`;

function answerError(error: FastifyError, request: FastifyRequest, reply: FastifyReply): FastifyReply {
  const answer = (status: number, message: string) => reply.code(status).send({ error: message });
  // `instanceof` works across bundles, since all are wired to the same content-api and the same zod.
  if (error instanceof ContentError) return answer(STATUS[error.reason], error.message);
  if (error instanceof z.ZodError) return answer(400, z.prettifyError(error));
  if (error.statusCode === 413) return answer(413, `A node may take ${BODY_LIMIT} bytes. Split it into several.`);
  if (error.statusCode && error.statusCode < 500) return answer(error.statusCode, error.message);
  request.log.error({ err: error }, 'A request failed');
  return answer(500, 'The request failed. The log has the cause.');
}

export function routes(content: Content, token: () => string | undefined): FastifyPluginAsync {
  // This runs before the body is read.
  async function onRequest(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    if (bears(request.headers.authorization, token())) return;
    const error = 'To write, send "Authorization: Bearer TOKEN" with the token of the config content.rest.';
    await reply.code(401).header('www-authenticate', 'Bearer').send({ error });
  }

  return async (app) => {
    app.setErrorHandler(answerError);

    app.get('/', async () => ({ types: '/api/types', node: '/api/nodes/tour', query: '/api/nodes?type=page' }));

    app.get('/types', async () =>
      (await content.types()).map(({ name, html, schema }) => ({ name, html, schema: z.toJSONSchema(schema) })),
    );

    app.get('/nodes', async (request) => content.find(query.parse(request.query)));

    app.get('/nodes/*', async (request) => {
      const node = await content.get(pathOf(request));
      if (!node) throw new ContentError('not-found', `There is no node at ${pathOf(request)}.`);
      return node;
    });

    app.put('/nodes/*', { onRequest, bodyLimit: BODY_LIMIT }, async (request) =>
      content.save({ path: pathOf(request), ...body.parse(request.body) }),
    );

    app.delete('/nodes/*', { onRequest, bodyLimit: BODY_LIMIT }, async (request, reply) => {
      await content.remove(pathOf(request));
      return reply.code(204).send();
    });
  };
}
