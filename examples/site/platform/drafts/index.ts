import { pathOf, restApi } from '@site/content-rest';
import type { BundleContext } from 'graft-operator';
import { z } from 'zod';
import { discard, draftsAt, EDIT, keepParents, publish, within } from './publication.ts';
import { draftsOver } from './workspace.ts';

export { discard, draftsAt, EDIT, publish };

const options = z.strictObject({ force: z.boolean().optional() });

export function start({ http, services }: BundleContext): void {
  services.register('content.workspace', { name: EDIT, over: draftsOver });
  services.register('content.write-observer', keepParents);

  const content = services.reference('content');
  const api = restApi(content, (app, sessionOf) => {
    app.get('/*', async (request) => {
      const live = content.open({ ...content.optionsOf(request), workspace: 'live' });
      const edit = content.open({ ...live.options, workspace: EDIT });
      const listed = [];
      for (const { path, node } of await draftsAt(edit, pathOf(request))) {
        if (await (node ? edit : live).get(path)) listed.push({ path, action: node ? 'save' : 'remove' });
      }
      return listed;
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
