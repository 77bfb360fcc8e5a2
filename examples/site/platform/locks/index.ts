import { notFound } from '@site/content-api';
import { pathOf, restApi } from '@site/content-rest';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { acquire, guard, locksOn, LONGEST_SECONDS, refresh, release } from './locks.ts';

export * from './locks.ts';

const wish = z.strictObject({
  seconds: z.number().positive().max(LONGEST_SECONDS).default(300),
  deep: z.boolean().default(false),
});

export function start({ http, services }: BundleContext): void {
  services.register('content.write-observer', guard, { ranking: 100 });
  services.register('content.request-reader', ({ headers }) => ({
    lockTokens: String(headers['lock-token'] ?? '').match(/urn:uuid:[\da-f-]+/g) ?? [],
  }));

  const api = restApi(services.reference('content'), (app, sessionOf) => {
    app.get('/*', async (request) => {
      const [session, path] = [sessionOf(request), pathOf(request)];
      if (!(await session.get(path))) throw notFound(path);
      await session.require('write', path);
      return locksOn(session, path);
    });

    app.post('/*', async (request) => {
      const [session, path, { seconds, deep }] = [sessionOf(request), pathOf(request), wish.parse(request.body ?? {})];
      return session.transact(path, (transaction) =>
        request.headers['lock-token']
          ? refresh(transaction, path, seconds)
          : acquire(transaction, { path, seconds, deep, shared: false }),
      );
    });

    app.delete('/*', async (request, reply) => {
      const [session, path] = [sessionOf(request), pathOf(request)];
      await session.transact(path, (transaction) => release(transaction, path, session.options.lockTokens?.[0] ?? ''));
      return reply.code(204).send();
    });
  });
  http.fastify('/api/locks', api);
}
