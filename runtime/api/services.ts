import type { BundleIdentity } from './bundles.ts';
import type { Registration } from './registration.ts';

/** The type of each service, by name. Add to it with `declare module 'graft-operator'`. */
export interface Services {}

export type ServiceName = (keyof Services & string) | (string & {});

/** The type that {@link Services} declares for a name. An undeclared service is untyped. */
// oxlint-disable-next-line typescript/no-explicit-any
export type ServiceOf<Name> = Name extends keyof Services ? Services[Name] : any;

/** JSON values that describe a service, for filters to match. */
export type ServiceProperties = Readonly<Record<string, unknown>>;

/** An LDAP string such as `(&(lang=fr)(level>=2))`, or an object of values that must be equal. */
export type ServiceFilter = string | ServiceProperties;

export interface ServiceOptions {
  /** The highest wins. The default is 0. */
  ranking?: number;
  properties?: ServiceProperties;
}

export interface ServiceRegistration extends Registration {
  /** Replaces all properties. */
  setProperties(properties: ServiceProperties): void;
}

export interface ServiceFactory<Service> {
  /** `bundle`: one object for each bundle that uses it. `prototype`: one for each `get`, reference and tracker. */
  scope: 'bundle' | 'prototype';
  create(consumer: BundleIdentity): Service;
  dispose?(service: Service, consumer: BundleIdentity): unknown;
}

/** One registration of a service. A tracker gets the same object in each call about it. */
export interface ServiceInfo {
  readonly name: string;
  readonly ranking: number;
  readonly properties: ServiceProperties;
  readonly bundle: BundleIdentity;
}

/** When a provider is updated, `added` has the new service before `removed` has the old. */
export interface ServiceTracker<Service> {
  filter?: ServiceFilter;
  added?(service: Service, info: ServiceInfo): unknown;
  modified?(service: Service, info: ServiceInfo): unknown;
  removed?(service: Service, info: ServiceInfo): unknown;
}

export interface ServicesApi {
  register<Name extends ServiceName>(
    name: Name,
    service: ServiceOf<Name>,
    options?: ServiceOptions,
  ): ServiceRegistration;
  registerFactory<Name extends ServiceName>(
    name: Name,
    factory: ServiceFactory<ServiceOf<Name>>,
    options?: ServiceOptions,
  ): ServiceRegistration;
  /** The best provider's own object. Use it and let it go: to keep a service, take a `reference`. */
  get<Name extends ServiceName>(name: Name, filter?: ServiceFilter): ServiceOf<Name> | undefined;
  /** Best first. */
  getAll<Name extends ServiceName>(name: Name, filter?: ServiceFilter): ServiceOf<Name>[];
  /** Disposes of an object that `get` or `getAll` took from a `prototype` factory, before the bundle stops. */
  release(service: object): void;
  /** Resolves to a `reference` as soon as there is a provider. */
  waitFor<Name extends ServiceName>(
    name: Name,
    options?: { filter?: ServiceFilter; signal?: AbortSignal },
  ): Promise<ServiceOf<Name>>;
  /** Stands for whoever is the best provider at each use. A use throws when there is none. */
  reference<Name extends ServiceName>(name: Name, filter?: ServiceFilter): ServiceOf<Name>;
  /** Hears of the services that exist, best first, and then of each change. */
  track<Name extends ServiceName>(name: Name, tracker: ServiceTracker<ServiceOf<Name>>): Registration;
}
