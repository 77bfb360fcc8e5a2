import type { ContentProvider } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import { Mounts } from './mounts.ts';
import { trackNodeTypes } from './node-types.ts';
import { contentService } from './service.ts';

export function start(context: BundleContext): void {
  const { events } = context;
  const types = trackNodeTypes(context);

  context.component({
    name: 'tree',
    // These lists follow the registry, and a provider does not stop while a call through them is under way.
    requires: {
      providers: { service: 'content.provider', multiple: true },
      filters: { service: 'content.write-filter', multiple: true, optional: true },
      observers: { service: 'content.write-observer', multiple: true, optional: true },
      workspaces: { service: 'content.workspace', multiple: true, optional: true },
      readers: { service: 'content.request-reader', multiple: true, optional: true },
    },
    provides: 'content',
    activate: ({ services: { providers, readers, ...extensions } }) =>
      contentService({ mounts: new Mounts(providers), ...extensions, types, events }, readers),
  });

  const refreshed = ({ mount }: ContentProvider) => events.publish('content/refreshed', { path: mount });
  context.services.track('content.provider', { added: refreshed, removed: refreshed });
}
