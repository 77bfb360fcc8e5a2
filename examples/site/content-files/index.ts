import { join } from 'node:path';
import { select } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import { readNodes } from './files.ts';

/** The files are part of the bundle, so an edit is an update, and one that cannot be read never goes live. */
export async function start({ bundle, services, log }: BundleContext): Promise<void> {
  const nodes = await readNodes(join(bundle.directory, 'content'));
  services.register('content.provider', {
    mount: '/',
    get: async (path) => nodes.get(path),
    find: async (query) => select(nodes.values(), query),
  });
  log.info(`Read ${nodes.size} nodes. Open the site, change a colour or a snippet in settings.yaml, and reload.`);
}
