import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { restApi } from './api.ts';
import { routes } from './routes.ts';
import { bears } from './token.ts';

export * from './api.ts';

/** A Secret made from a file often ends in a newline, hence the trim. */
const schema = z.strictObject({
  token: z.string().trim().min(16).optional().describe('Whoever sends it as a bearer token is an admin'),
});

export function start({ config, http, services }: BundleContext): void {
  let token: string | undefined;
  config.register('content.rest', { schema, updated: (value) => (token = value?.token) });
  services.register('content.request-reader', ({ headers }) =>
    bears(headers.authorization, token) ? { actor: { name: 'token', roles: ['admin'] } } : undefined,
  );
  http.fastify('/api', restApi(services.reference('content'), routes));
}
