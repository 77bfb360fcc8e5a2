// What every part of the REST API shares. The bundles that add parts have this one as a peer.
import { type Content, ContentError, PATH, PATH_RULE, type Preconditions, type Session } from '@site/content-api';
import type { FastifyError, FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';

export const BODY_LIMIT = 64 * 1024;

export const path = z.string().regex(PATH, PATH_RULE);
export const text = z
  .string()
  .max(200)
  .regex(/^\P{Cc}*$/u, 'Control characters are not allowed');

const properties = z.record(z.string(), z.unknown());
const roles = z.array(text).optional();

/** What a client may say of a node. Its binaries are not among that: it could name those of another. */
export const nodeBody = z.object({
  type: text,
  properties,
  mixins: z.array(text).optional(),
  translations: z.record(z.string().regex(/^[a-z]{2,3}(-[A-Za-z0-9]{2,8}){0,2}$/), properties).optional(),
  access: z.strictObject({ read: roles, write: roles, publish: roles }).optional(),
});

export const pathOf = ({ params }: FastifyRequest): string => `/${(params as { '*': string })['*']}`;

export const preconditionsOf = ({ headers }: Pick<FastifyRequest, 'headers'>): Preconditions => ({
  ifMatch: headers['if-match'],
  ifNoneMatch: headers['if-none-match'],
});

function answerError(error: FastifyError, request: FastifyRequest, reply: FastifyReply): FastifyReply {
  const answer = (status: number, message: string) =>
    reply.code(status).type('application/json').send({ error: message });
  // The rest of a refused upload is dropped, or its sender would wait for ever.
  request.raw.resume();
  // `instanceof` works across bundles, since all are wired to the same content-api and the same zod.
  if (error instanceof ContentError) return answer(error.status, error.message);
  if (error instanceof z.ZodError) return answer(400, z.prettifyError(error));
  if (error.statusCode === 413) {
    return answer(413, `This request may take ${request.routeOptions.bodyLimit} bytes. Split it into several.`);
  }
  if (error.statusCode && error.statusCode < 500) return answer(error.statusCode, error.message);
  request.log.error({ err: error }, 'A request failed');
  return answer(500, 'The request failed. The log has the cause.');
}

export type SessionOf = (request: FastifyRequest) => Session;

/** A plugin whose routes act as whoever sent the request. Only someone who is known may do more than read. */
export function restApi(
  content: Content,
  routes: (app: FastifyInstance, sessionOf: SessionOf) => void,
): FastifyPluginAsync {
  return async (app) => {
    app.setErrorHandler(answerError);
    // This runs before the body is read.
    app.addHook('onRequest', async (request, reply) => {
      void reply.header('cache-control', 'private, no-cache');
      if (['GET', 'HEAD'].includes(request.method) || content.optionsOf(request).actor) return;
      const error =
        'To write, send "Authorization: Bearer TOKEN" with the token of the config content.rest, or sign in.';
      await reply.code(401).header('www-authenticate', 'Bearer').send({ error });
    });
    routes(app, (request) => content.open(content.optionsOf(request)));
  };
}
