import { type Deployable, type ResourceKey, resourceKey, type RunningBundle } from '../../crds/index.ts';

/** A Bundle, or a Feature's member, as the pods run it. */
export interface Running extends RunningBundle {
  resource: ResourceKey;
  member?: string;
  /** Why a member is not installed, or what overrides it. */
  note?: string;
}

export function runningOf(resource: Deployable): Running[] {
  const key = resourceKey(resource);
  if (resource.kind === 'Bundle') return resource.status ? [{ ...resource.status, resource: key }] : [];
  if (resource.kind !== 'Feature') return [];
  return (resource.status?.members ?? []).map(({ name, ...member }) => ({ ...member, resource: key, member: name }));
}

/** The components that should run and do not. A factory with no configs has nothing to run. */
export const stuckComponents = ({ components = [] }: Running): NonNullable<Running['components']> =>
  components.filter(({ state }) => state === 'Waiting' || state === 'Failed');

/** Whether it lacks nothing and is on its way, as a singleton is while its predecessor stops. */
export const isActivating = ({ state, missing = [] }: NonNullable<Running['components']>[number]): boolean =>
  state === 'Waiting' && missing.length === 0;

export const labelOf = ({ resource, member }: Pick<Running, 'resource' | 'member'>): string =>
  member === undefined ? resource : `${resource}/${member}`;
