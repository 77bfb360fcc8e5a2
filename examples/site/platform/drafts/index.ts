import { pathOf, restApi } from '@site/content-rest';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { discard, draftsAt, EDIT, keepParents, publish, within } from './publication.ts';
import { draftsOver } from './workspace.ts';

export { discard, draftsAt, EDIT, publish, within };

const options = z.strictObject({ force: z.boolean().optional() });

export function start({ http, services }: BundleContext): void {
  services.register('content.workspace', { name: EDIT, over: draftsOver });
  services.register('content.write-observer', keepParents);

  const api = restApi(services.reference('content'), (app, sessionOf) => {
    app.get('/*', async (request) => {
      const drafts = await draftsAt(sessionOf(request), pathOf(request));
      return drafts.map(({ path, node }) => ({ path, action: node ? 'save' : 'remove' }));
    });

    app.post('/*', async (request) => {
      const [path, how] = [pathOf(request), options.parse(request.body ?? {})];
      return {
        published: await sessionOf(request).transact(within(path), (transaction) => publish(transaction, path, how)),
      };
    });

    app.delete('/*', async (request) => {
      const path = pathOf(request);
      return {
        discarded: await sessionOf(request).transact(within(path), (transaction) => discard(transaction, path)),
      };
    });
  });
  http.fastify('/api/drafts', api);
}
