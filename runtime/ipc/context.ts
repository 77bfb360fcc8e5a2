// How the `context` of a bundle crosses to its process. The host holds the real one, and so decides who sees what and
// when, as it does for any bundle. The process holds the bundle's functions, and the host calls them by number.
import type { BundleIdentity } from '../api/bundles.ts';
import type { Provision, Requirements } from '../api/components.ts';
import type { PodIdentity, ScheduleOptions } from '../api/coordination.ts';
import type { PublishOptions } from '../api/events.ts';
import type { ServiceFactory, ServiceFilter, ServiceOptions, ServiceProperties } from '../api/services.ts';
import type { PropertyReport } from '../protocol/index.ts';
import type { Answer } from './calls.ts';

/** The scope of `start`. Each instance of a component has a later number. */
export const ROOT_SCOPE = 0;

/** Tells a process which of its scopes a request is for. */
export const SCOPE_HEADER = 'x-graft-scope';

/** An object of the host that the process can call, by its number. */
export interface ServiceHandle {
  handle: number;
  callable: boolean;
}

/** What the host must know of an object in the process to stand in for it. */
export interface ServiceShape {
  callable: boolean;
  methods: string[];
  properties: string[];
}

/** What a schema says of its properties. Undefined when there is no schema. */
export type SchemaOutline = PropertyReport[] | undefined;

export interface ComponentOutline {
  name: string;
  singleton: boolean | undefined;
  requires: Requirements | undefined;
  config: { pid: string; factory: boolean; optional: boolean; schema: SchemaOutline } | undefined;
  /** `computed` stands for a function that gives the properties. */
  provides: (Omit<Provision, 'properties'> & { properties?: ServiceProperties; computed: boolean })[];
  modifiable: boolean;
}

export interface Activated {
  /** Undefined when `activate` gave no object. */
  shape: ServiceShape | undefined;
  /** The properties of each of its services. */
  properties: (ServiceProperties | undefined)[];
}

/** What each kind of registration says of itself, apart from its functions. */
export interface Registrations {
  config: { pid: string; factory: boolean; schema: SchemaOutline };
  service: { name: string; shape: ServiceShape; options: ServiceOptions | undefined };
  serviceFactory: { name: string; scope: ServiceFactory<object>['scope']; options: ServiceOptions | undefined };
  tracker: { name: string; filter: ServiceFilter | undefined };
  subscription: { pattern: string };
  route: { prefix: string };
  component: ComponentOutline;
  schedule: { name: string; cron: string; options: ScheduleOptions | undefined };
  command: { name: string; description: string | undefined };
  health: object;
  cleanup: object;
}

/** What a process asks of its host. It blocks for those that give no promise, as the API that they serve is synchronous. */
export interface HostMethods {
  register<Kind extends keyof Registrations>(scope: number, id: number, kind: Kind, details: Registrations[Kind]): void;
  unregister(id: number): void;
  setProperties(id: number, properties: ServiceProperties): void;
  lookUp(scope: number, how: 'get' | 'getAll' | 'reference', name: string, filter?: ServiceFilter): ServiceHandle[];
  /** What a component instance has for one of its requirements. */
  bound(scope: number, key: string): ServiceHandle[];
  member(handle: number, key: string): { method: true } | { value: unknown };
  release(handle: number): void;
  /** `wait` is set when the bundle may call it off. */
  waitFor(scope: number, name: string, filter: ServiceFilter | undefined, wait?: number): Promise<ServiceHandle>;
  callOff(wait: number): void;
  invoke(handle: number, key: string | undefined, parameters: unknown[]): Promise<unknown>;
  publish(scope: number, topic: string, payload: unknown, options: PublishOptions | undefined): Promise<void>;
  /** `id` is the number of the migration's function. */
  migrate(scope: number, id: number, name: string): Promise<void>;
  /** A line of output from this run of a command. */
  print(run: number, text: string): Promise<void>;
  uncaught(error: Answer): void;
}

/** What a host asks of a process. */
export interface ChildMethods {
  /** Imports the entry. */
  load(identity: BundleIdentity, logLevel: string): Promise<{ handover: boolean }>;
  start(previous: unknown, pod: PodIdentity): Promise<void>;
  handover(): Promise<unknown>;
  stop(): Promise<void>;
  /** Calls a function of a registration. One that has been withdrawn gives undefined. */
  callback(id: number, name: string, parameters: unknown[]): Promise<unknown>;
  /** Calls a function of the component instance that has this scope. */
  instance(scope: number, name: string, parameters: unknown[]): Promise<unknown>;
  abort(scope: number, signal: 'draining' | 'signal'): void;
  /** The scope has stopped, and its cleanups have run. */
  close(scope: number): Promise<void>;
}
