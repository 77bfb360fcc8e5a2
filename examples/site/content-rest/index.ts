import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { routes } from './routes.ts';

/** Without a token, the API only reads. A Secret made from a file often ends in a newline, hence the trim. */
const schema = z.strictObject({ token: z.string().trim().min(16).optional() });

export function start({ config, http, services }: BundleContext): void {
  let token: string | undefined;
  config.register('content.rest', { schema, updated: (value) => (token = value?.token) });
  http.fastify(
    '/api',
    routes(services.reference('content'), () => token),
  );
}
