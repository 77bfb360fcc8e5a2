import type { BundleIdentity } from '../../api/bundles.ts';
import type { Registration } from '../../api/registration.ts';
import type { ServiceInfo, ServiceRegistration, ServicesApi, ServiceTracker } from '../../api/services.ts';
import { expectArgument, expectFunction, isObject } from '../../base/arguments.ts';
import { abortable } from '../../base/async.ts';
import type { ServiceHandle, ServiceShape } from '../../ipc/context.ts';
import type { Link } from './link.ts';
import type { RemoteScope } from './scope.ts';

const handles = new WeakMap<object, number>();

/** Stands for an object of the host. Its methods give promises, and its other properties give copies. */
export function stubOf(link: Link, name: string, { handle, callable }: ServiceHandle): object {
  const methods = new Map<string, unknown>();
  const call = (key: string | undefined, parameters: unknown[]): Promise<unknown> =>
    link.call(`${key ?? 'a call'} of service "${name}"`, 'invoke', handle, key, parameters);
  const stub = new Proxy(callable ? () => {} : {}, {
    get(target, key) {
      if (typeof key === 'symbol' || key === 'then' || key === 'constructor') return Reflect.get(target, key);
      if (methods.has(key)) return methods.get(key);
      const member = link.ask(`The property ${key} of service "${name}"`, 'member', handle, key);
      if ('value' in member) return member.value;
      return methods.set(key, (...parameters: unknown[]) => call(key, parameters)).get(key);
    },
    set(_, key) {
      throw new TypeError(`The property ${String(key)} of service "${name}" cannot be set from another process`);
    },
    apply: (_, __, parameters) => call(undefined, parameters),
  });
  handles.set(stub, handle);
  return stub;
}

export function shapeOf(service: object): ServiceShape {
  const members = new Map<string, boolean>();
  const isBuiltIn = (it: object | null): boolean => !it || it === Object.prototype || it === Function.prototype;
  for (let holder = service; !isBuiltIn(holder); holder = Object.getPrototypeOf(holder)) {
    for (const [key, { value, enumerable, get }] of Object.entries(Object.getOwnPropertyDescriptors(holder))) {
      const isMethod = typeof value === 'function';
      if (key !== 'constructor' && !members.has(key) && (isMethod || enumerable || get)) members.set(key, isMethod);
    }
  }
  const named = (isMethod: boolean): string[] => [...members.keys()].filter((key) => members.get(key) === isMethod);
  return { callable: typeof service === 'function', methods: named(true), properties: named(false) };
}

/** Calls a method, or without a key the service itself. The result is wrapped, to tell it from that of a withdrawn one. */
export async function invoke(service: unknown, key: string | undefined, parameters: unknown[]): Promise<unknown[]> {
  const method: unknown = key === undefined ? service : Reflect.get(Object(service), key);
  if (typeof method !== 'function') throw new TypeError(`The service has no method ${key ?? 'to call'}`);
  return [await Reflect.apply(method, service, parameters)];
}

export function servicesApi(link: Link, scope: () => RemoteScope): ServicesApi {
  const lookUp = (how: 'get' | 'getAll' | 'reference', name: string, filter: never): never[] =>
    link.ask(`services.${how}`, 'lookUp', scope().id, how, name, filter).map((it) => stubOf(link, name, it) as never);
  const withProperties = (registration: Registration & { id: number }): ServiceRegistration => ({
    ...registration,
    setProperties: (properties) => link.ask('setProperties', 'setProperties', registration.id, properties),
  });
  return {
    register(name, service, options) {
      expectArgument(isObject(service), `Service "${name}" must be an object or a function`);
      const callbacks = { invoke: invoke.bind(null, service) };
      return withProperties(scope().register('service', { name, shape: shapeOf(service), options }, callbacks));
    },
    registerFactory(name, factory, options) {
      expectFunction(factory?.create, `create, in the factory of service "${name}",`);
      const made = new Map<number, ReturnType<typeof factory.create>>();
      const callbacks = {
        invoke(object: number, consumer: BundleIdentity, key: string | undefined, parameters: unknown[]) {
          if (!made.has(object)) made.set(object, factory.create(consumer));
          return invoke(made.get(object), key, parameters);
        },
        async dispose(object: number, consumer: BundleIdentity) {
          const service = made.get(object);
          if (made.delete(object)) await factory.dispose?.(service!, consumer);
        },
      };
      return withProperties(scope().register('serviceFactory', { name, scope: factory.scope, options }, callbacks));
    },
    get: (name, filter) => lookUp('get', name, filter as never)[0],
    getAll: (name, filter) => lookUp('getAll', name, filter as never),
    reference: (name, filter) => lookUp('reference', name, filter as never)[0]!,
    release: (service) => void (handles.has(service) && link.ask('release', 'release', handles.get(service)!)),
    async waitFor(name, { filter, signal } = {}) {
      signal?.throwIfAborted();
      const wait = signal && link.newNumber();
      const arrival = link.call('services.waitFor', 'waitFor', scope().id, name, filter, wait);
      try {
        return stubOf(link, name, await abortable(arrival, signal)) as never;
      } finally {
        if (wait && signal.aborted) link.ask('services.waitFor', 'callOff', wait);
      }
    },
    track: (name, tracker) => track(scope(), name, tracker as ServiceTracker<unknown>),
  };
}

function track(scope: RemoteScope, name: string, tracker: ServiceTracker<unknown>): Registration {
  expectArgument(isObject(tracker), `The tracker of "${name}" must be an object`);
  const known = new Map<number, [service: object, info: ServiceInfo]>();
  async function tell(
    event: 'added' | 'modified' | 'removed',
    handle: ServiceHandle,
    info: ServiceInfo,
  ): Promise<void> {
    const entry = known.get(handle.handle) ?? [stubOf(scope.bundle.link, name, handle), info];
    Object.assign(entry[1], info);
    if (event === 'removed') known.delete(handle.handle);
    else known.set(handle.handle, entry);
    await tracker[event]?.(...entry);
  }
  const letGo = (): void => known.forEach((entry) => tracker.removed?.(...entry));
  return scope.register('tracker', { name, filter: tracker.filter }, { tell }, letGo);
}
