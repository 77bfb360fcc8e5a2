// The objects that stand in the host for services of another process, and the other way round.
import type { ServiceHandle, ServiceShape } from '../../ipc/context.ts';
import { FAULTS } from '../../ipc/faults.ts';
import { GraftError } from '../../protocol/index.ts';

/** Sends a call to the process. A service that has been withdrawn there gives undefined, and any other a list of one. */
export type Invoke = (label: string, key: string | undefined, parameters: unknown[]) => Promise<unknown>;

function methodOf(
  name: string,
  key: string | undefined,
  invoke: Invoke,
): (...parameters: unknown[]) => Promise<unknown> {
  return async (...parameters) => {
    const answer = await invoke(`${key ?? 'a call'} of ${name}`, key, parameters);
    if (Array.isArray(answer)) return answer[0];
    throw new GraftError(FAULTS.ProcessGone, `The process no longer has ${name}`);
  };
}

/** Its methods give promises. The host cannot wait for a process, so no other property can be read. */
export function stubOf(name: string, { callable, methods, properties }: ServiceShape, invoke: Invoke): object {
  const stub = callable ? methodOf(name, undefined, invoke) : {};
  for (const key of methods) {
    if (key !== 'then') Object.defineProperty(stub, key, { value: methodOf(name, key, invoke), enumerable: true });
  }
  for (const key of properties) {
    const get = (): never => {
      const message = `The property ${key} of ${name} is in another process, where only methods can be called`;
      throw new GraftError(FAULTS.CannotCrossProcess, message, { remedy: 'Offer a method that returns the value.' });
    };
    Object.defineProperty(stub, key, { get });
  }
  return stub;
}

/** For an object that a factory makes at its first call. Until then its shape is unknown, so any name is a method. */
export function openStubOf(name: string, invoke: Invoke): object {
  return new Proxy(methodOf(name, undefined, invoke), {
    get: (target, key) =>
      typeof key === 'symbol' || ['then', 'toJSON', 'constructor'].includes(key)
        ? Reflect.get(target, key)
        : methodOf(name, key, invoke),
  });
}

/** Numbers the host's objects for a process. It holds none of them, so that a replaced provider can be freed. */
export class Handles {
  readonly #numbers = new WeakMap<object, number>();
  readonly #objects = new Map<number, WeakRef<object>>();
  readonly #collected = new FinalizationRegistry<number>((handle) => this.#objects.delete(handle));
  #last = 0;

  of(service: object): ServiceHandle {
    let handle = this.#numbers.get(service);
    if (handle === undefined) {
      this.#numbers.set(service, (handle = ++this.#last));
      this.#objects.set(handle, new WeakRef(service));
      this.#collected.register(service, handle);
    }
    return { handle, callable: typeof service === 'function' };
  }

  find(handle: number): object {
    const service = this.#objects.get(handle)?.deref();
    if (service) return service;
    const remedy = 'To keep a service, take a reference to it.';
    throw new GraftError(FAULTS.CannotCrossProcess, 'The service that this object stood for is gone', { remedy });
  }
}
