import type { Registration } from '../api/registration.ts';
import type { ServiceFactory, ServiceInfo, ServiceOptions, ServiceProperties } from '../api/services.ts';
import { expectArgument, expectFunction, expectName, isObject } from '../base/arguments.ts';
import type { Scope } from '../scope/scope.ts';

export type Source = { service: object } | { factory: ServiceFactory<object> };

/** Whom an object from a factory is kept for: a bundle, a reference or a tracker. */
type Holder = object;

/** One registration of a service. */
export class RegisteredService {
  readonly scope: Scope;
  readonly info: ServiceInfo & { properties: ServiceProperties };
  /** Set once its bundle has stopped early. It resolves when another has taken its place, or none will. */
  suspended: Promise<void> | undefined;
  /** The component that provides it, if that requires a service of the same name. */
  wrapper: string | undefined;
  readonly #source: Source;
  readonly #made = new Map<Holder, { service: object; lease: Registration }>();

  constructor(scope: Scope, name: string, source: Source, { ranking = 0, properties = {} }: ServiceOptions = {}) {
    expectName(name, 'The name of a service');
    expectArgument(Number.isFinite(ranking), `The ranking of service "${name}" must be a number`);
    if ('service' in source) {
      expectArgument(isObject(source.service), `Service "${name}" must be an object or a function`);
    } else {
      expectFunction(source.factory?.create, `create, in the factory of service "${name}",`);
      const known = ['bundle', 'prototype'].includes(source.factory.scope);
      expectArgument(known, `The scope of service "${name}" must be "bundle" or "prototype"`);
    }
    this.scope = scope;
    this.#source = source;
    this.info = { name, ranking, properties: {}, bundle: scope.owner.identity };
    this.setProperties(properties);
  }

  /** Whether the service may be a function. */
  get callable(): boolean {
    return !('service' in this.#source) || typeof this.#source.service === 'function';
  }

  /** Keeps a copy, as JSON, so that what filters match is what reports show. */
  setProperties(properties: ServiceProperties): void {
    const valid = typeof properties === 'object' && properties !== null && !Array.isArray(properties);
    expectArgument(valid, `The properties of service "${this.info.name}" must be an object`);
    this.info.properties = Object.freeze(JSON.parse(JSON.stringify(properties)));
  }

  /** The object that `consumer` gets. Without a holder, a prototype factory makes a new one. */
  objectFor(consumer: Scope, holder?: Holder): object {
    if ('service' in this.#source) return this.#source.service;
    const { factory } = this.#source;
    const user = factory.scope === 'bundle' ? consumer.owner.root : consumer;
    const key = factory.scope === 'bundle' ? user : holder;
    const known = key && this.#made.get(key);
    if (known) return known.service;

    const { identity } = consumer.owner;
    const service = factory.create(identity);
    expectArgument(isObject(service), `The factory of service "${this.info.name}" must return an object or a function`);
    if (!key && !factory.dispose) return service;
    const lease = user.own(() => {
      this.#made.delete(key ?? service);
      void this.scope.call(`dispose of service "${this.info.name}"`, () => factory.dispose?.(service, identity));
    });
    this.#made.set(key ?? service, { service, lease });
    return service;
  }

  /** Disposes of what was made for `holder`. An object that was made for no holder is its own. */
  release(holder: Holder): void {
    this.#made.get(holder)?.lease.unregister();
  }

  releaseAll(): void {
    for (const { lease } of this.#made.values()) lease.unregister();
  }
}
