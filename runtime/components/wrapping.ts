import type { Requirement } from '../api/components.ts';
import type { Scope } from '../scope/scope.ts';
import { Query } from '../services/query.ts';
import type { ServiceRegistry } from '../services/registry.ts';
import type { Blueprint } from './definition.ts';

/** Whether a component requires a service that it provides too, as a cache in front of a store does. */
export function wraps({ requires, provides }: Blueprint, name: string): boolean {
  return [requires, provides].every((list) => list.some(({ service }) => service === name));
}

/** A wrapper never gets itself. Unless a filter says what it wants, it gets only the wrappers that rank below it. */
export function queryFor(registry: ServiceRegistry, scope: Scope, blueprint: Blueprint, need: Requirement): Query {
  const [{ definition, provides }, { service, filter }] = [blueprint, need];
  const own = provides.find((provision) => provision.service === service);
  if (!own) return new Query(registry, scope, service, filter);
  return new Query(registry, scope, service, filter, ({ wrapper, info, scope: provider }) => {
    if (wrapper === undefined) return true;
    if (wrapper === definition.name && provider.owner.id === scope.owner.id) return false;
    return filter !== undefined || info.ranking < (own.ranking ?? 0);
  });
}
