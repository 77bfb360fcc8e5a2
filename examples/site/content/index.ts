import type { ContentProvider } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import { trackNodeTypes } from './node-types.ts';
import { Tree } from './tree.ts';

export function start(context: BundleContext): void {
  const { events } = context;
  const types = trackNodeTypes(context);

  context.component({
    name: 'tree',
    // These lists follow the registry, and a provider does not stop while a call through them is under way.
    requires: {
      providers: { service: 'content.provider', multiple: true },
      filters: { service: 'content.write-filter', multiple: true, optional: true },
    },
    provides: 'content',
    activate: ({ services: { providers, filters } }) => new Tree({ providers, filters, types, events }),
  });

  const refreshed = ({ mount }: ContentProvider) => events.publish('content/refreshed', { path: mount });
  context.services.track('content.provider', { added: refreshed, removed: refreshed });
}
