import type { Registration } from '../api/registration.ts';
import type { ServiceProperties, ServiceTracker } from '../api/services.ts';
import { expectArgument, isObject } from '../host/arguments.ts';
import type { Scope } from '../host/scope.ts';
import { compileFilter } from './filter.ts';
import type { Offer } from './offer.ts';
import type { Registry } from './registry.ts';

/** Tells `tracker` of each difference between what it has heard and what its scope sees, arrivals first. */
export function track<Service>(
  registry: Registry,
  scope: Scope,
  name: string,
  tracker: ServiceTracker<Service>,
): Registration {
  expectArgument(isObject(tracker), `The tracker of "${name}" must be an object`);
  const match = compileFilter(tracker.filter);
  const known = new Map<Offer, { service: Service; properties: ServiceProperties }>();
  let state: 'idle' | 'running' | 'stale' | 'closed' = 'idle';

  const tell = (event: 'added' | 'modified' | 'removed', offer: Offer): void => {
    const label = `${event}, in the tracker of "${name}"`;
    const done = scope.call(label, () => {
      const service = known.get(offer)?.service ?? (offer.objectFor(scope, known) as Service);
      if (event === 'removed') known.delete(offer);
      else known.set(offer, { service, properties: offer.info.properties });
      return tracker[event]?.(service, offer.info);
    });
    if (done) scope.hold(label, done);
    if (event === 'removed') offer.release(known);
  };

  const compare = (): void => {
    const offers = new Set(registry.find(scope, name, (offer) => match(offer.info.properties)));
    for (const offer of offers) {
      const heard = known.get(offer)?.properties;
      if (state === 'running' && heard !== offer.info.properties) tell(heard ? 'modified' : 'added', offer);
    }
    for (const offer of known.keys()) if (state === 'running' && !offers.has(offer)) tell('removed', offer);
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
    for (const offer of known.keys()) offer.release(known);
    known.clear();
  });
  update();
  // Closed by its bundle, it lets go of each service in turn. When the bundle itself ends, nobody is left to tell.
  const unregister = (): void => {
    if (state === 'closed') return;
    state = 'closed';
    for (const offer of known.keys()) tell('removed', offer);
    registration.unregister();
  };
  return { unregister, [Symbol.dispose]: unregister };
}
