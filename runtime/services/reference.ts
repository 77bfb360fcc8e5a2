import { types } from 'node:util';
import { liveList } from '../base/collections.ts';
import { GraftError } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';
import type { Query } from './query.ts';
import type { RegisteredService } from './registered-service.ts';

type Method = (...parameters: unknown[]) => unknown;

/** What `await`, loggers and test tools ask of any object. Without a provider the answer is no, not an error. */
const PROBES = new Set(['then', 'toJSON', 'constructor']);

/** An object that stands for the best provider at each use, and holds on to none. */
export function createReference(query: Query, providers: () => RegisteredService[] = () => query.pinned()): object {
  const holder = {};
  const best = (): RegisteredService => providers()[0] ?? unavailable(query, 'has no provider');
  const serviceOf = (provider: RegisteredService): object => provider.objectFor(query.scope, holder);
  const peek = (): object => {
    const [provider] = providers();
    return provider ? serviceOf(provider) : {};
  };

  /** Calls a method, or without a key the service itself. */
  const invoke = (key: PropertyKey | undefined, parameters: unknown[]): unknown => {
    const provider = best();
    const service = serviceOf(provider);
    const method = (key === undefined ? service : Reflect.get(service, key)) as Method;
    if (typeof method !== 'function')
      throw new TypeError(`The ${query.label} has no method ${String(key ?? 'to call')}`);
    if (!provider.suspended) return counted(provider, Reflect.apply(method, service, parameters));
    if (!types.isAsyncFunction(method) || types.isGeneratorFunction(method)) unavailable(query, 'is restarting');
    return provider.suspended.then(() =>
      best() === provider ? unavailable(query, 'is restarting') : invoke(key, parameters),
    );
  };

  const [first] = query.current();
  return new Proxy(first && !first.callable ? {} : () => {}, {
    get(_, key) {
      const value: unknown = Reflect.get(typeof key === 'symbol' || PROBES.has(key) ? peek() : serviceOf(best()), key);
      if (typeof value !== 'function' || key === 'constructor') return value;
      if (value === Reflect.get(Function.prototype, key) && (key === 'call' || key === 'apply' || key === 'bind'))
        return value;
      return (...parameters: unknown[]) => invoke(key, parameters);
    },
    apply: (_, __, parameters) => invoke(undefined, parameters),
    set: (_, key, value) => Reflect.set(serviceOf(best()), key, value),
    has: (_, key) => key in peek(),
    ownKeys: () => Reflect.ownKeys(peek()),
    getPrototypeOf: () => Reflect.getPrototypeOf(peek()),
    getOwnPropertyDescriptor(_, key) {
      const descriptor = Reflect.getOwnPropertyDescriptor(peek(), key);
      return descriptor && { ...descriptor, configurable: true };
    },
  });
}

/** An array that is all the providers at each use. */
export function createReferenceList(query: Query): readonly object[] {
  const references = new WeakMap<RegisteredService, object>();
  const referenceTo = (provider: RegisteredService): object => {
    const reference = references.get(provider) ?? createReference(query, () => [provider]);
    references.set(provider, reference);
    return reference;
  };
  return liveList(() => query.pinned().map(referenceTo));
}

/** Keeps the provider from stopping until `result` is complete. */
function counted({ scope, info }: RegisteredService, result: unknown): unknown {
  if (result instanceof Promise) {
    scope.calls.add(info.name, result);
    // Watching a promise marks its rejection as handled, so the caller gets one of its own.
    return result.constructor === Promise && Object.keys(result).length === 0 ? result.then((value) => value) : result;
  }
  if (!types.isGeneratorObject(result) || !(Symbol.asyncIterator in result)) return result;
  return (async function* () {
    let finish!: () => void;
    scope.calls.add(info.name, new Promise<void>((resolve) => (finish = resolve)));
    try {
      return yield* result as AsyncIterable<unknown>;
    } finally {
      finish();
    }
  })();
}

function unavailable(query: Query, why: string): never {
  throw new GraftError(FAULTS.ServiceUnavailable, `The ${query.label} ${why}`);
}
