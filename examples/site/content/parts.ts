import type { NodeType, Workspace, WriteFilter, WriteObserver } from '@site/content-api';
import type { EventsApi } from 'graft-operator';
import type { Mounts } from './mounts.ts';

export const LIVE = 'live';

/** What other bundles bring to the tree. The lists follow the service registry. */
export interface Parts {
  mounts: Mounts;
  filters: readonly WriteFilter[];
  observers: readonly WriteObserver[];
  workspaces: readonly Workspace[];
  types(): Promise<NodeType[]>;
  events: EventsApi;
}
