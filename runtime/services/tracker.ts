import type { Registration } from '../api/registration.ts';
import type { ServiceProperties, ServiceTracker } from '../api/services.ts';
import { expectArgument, isObject } from '../base/arguments.ts';
import { compileFilter } from './filter.ts';
import type { Query } from './query.ts';
import type { RegisteredService } from './registered-service.ts';

type Lookup = Pick<Query, 'registry' | 'scope' | 'name'>;

/** Tells `tracker` of each difference between what it has heard and what its scope sees, arrivals first. */
export function track<Service>({ registry, scope, name }: Lookup, tracker: ServiceTracker<Service>): Registration {
  expectArgument(isObject(tracker), `The tracker of "${name}" must be an object`);
  const match = compileFilter(tracker.filter);
  const known = new Map<RegisteredService, { service: Service; properties: ServiceProperties }>();
  let state: 'idle' | 'running' | 'stale' | 'closed' = 'idle';

  const tell = (event: 'added' | 'modified' | 'removed', provider: RegisteredService): void => {
    const label = `${event}, in the tracker of "${name}"`;
    const done = scope.call(label, () => {
      const service = known.get(provider)?.service ?? (provider.objectFor(scope, known) as Service);
      if (event === 'removed') known.delete(provider);
      else known.set(provider, { service, properties: provider.info.properties });
      return tracker[event]?.(service, provider.info);
    });
    if (done) scope.hold(label, done);
    if (event === 'removed') provider.release(known);
  };

  const compare = (): void => {
    const providers = new Set(registry.find(scope, name, (provider) => match(provider.info.properties)));
    for (const provider of providers) {
      const heard = known.get(provider)?.properties;
      if (state === 'running' && heard !== provider.info.properties) tell(heard ? 'modified' : 'added', provider);
    }
    for (const provider of known.keys()) if (state === 'running' && !providers.has(provider)) tell('removed', provider);
  };

  // A callback may itself change the services; the pass then starts over, rather than nesting.
  const update = (): void => {
    if (state === 'running') state = 'stale';
    if (state !== 'idle' || !scope.active) return;
    do {
      state = 'running';
      compare();
    } while ((state as string) === 'stale');
    if (state === 'running') state = 'idle';
  };

  const watch = registry.watch(scope, name, update);
  const registration = scope.own(() => {
    state = 'closed';
    watch.unregister();
    for (const provider of known.keys()) provider.release(known);
    known.clear();
  });
  update();
  // Closed by its bundle, it lets go of each service in turn. When the bundle itself ends, nobody is left to tell.
  const unregister = (): void => {
    if (state === 'closed') return;
    state = 'closed';
    for (const provider of known.keys()) tell('removed', provider);
    registration.unregister();
  };
  return { unregister, [Symbol.dispose]: unregister };
}
