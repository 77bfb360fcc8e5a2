import type { ServicesApi } from '../api/services.ts';
import { abortable } from '../base/async.ts';
import type { Scope } from '../scope/scope.ts';
import { Query } from './query.ts';
import { createReference } from './reference.ts';
import { RegisteredService } from './registered-service.ts';
import type { ServiceRegistry } from './registry.ts';
import { track } from './tracker.ts';

export function servicesApi(services: ServiceRegistry, scope: () => Scope): ServicesApi {
  const running = (query: Query): RegisteredService[] => query.pinned().filter((provider) => !provider.suspended);
  return {
    register: (name, service, options) => services.add(new RegisteredService(scope(), name, { service }, options)),
    registerFactory: (name, factory, options) =>
      services.add(new RegisteredService(scope(), name, { factory }, options)),
    get(name, filter) {
      const query = new Query(services, scope(), name, filter);
      return running(query)[0]?.objectFor(query.scope) as never;
    },
    getAll(name, filter) {
      const query = new Query(services, scope(), name, filter);
      return running(query).map((provider) => provider.objectFor(query.scope) as never);
    },
    release: (service) => services.release(scope(), service),
    async waitFor(name, { filter, signal } = {}) {
      const query = new Query(services, scope(), name, filter);
      signal?.throwIfAborted();
      if (query.current().length === 0) await arrival(query, signal);
      return createReference(query) as never;
    },
    reference: (name, filter) => createReference(new Query(services, scope(), name, filter)) as never,
    track: (name, tracker) => track(new Query(services, scope(), name), tracker),
  };
}

/** While it waits, staging knows that it may go on to the bundles that start later. */
async function arrival(query: Query, signal: AbortSignal | undefined): Promise<void> {
  const { scope } = query;
  const { owner } = scope;
  const wait = { label: query.label, bounded: signal !== undefined };
  let arrive!: () => void;
  const arrived = new Promise<void>((resolve) => (arrive = resolve));
  const watch = query.registry.watch(scope, query.name, () => {
    if (query.current().length === 0 || (!scope.active && !scope.committed)) return;
    owner.waits.delete(wait);
    arrive();
  });
  owner.waits.add(wait);
  owner.onStall?.();
  try {
    await abortable(arrived, signal, scope.signal);
  } finally {
    owner.waits.delete(wait);
    watch.unregister();
  }
}
