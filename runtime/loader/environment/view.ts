import { isOwn } from '../../protocol/packaging/modules.ts';
import type { Origin } from '../tracing/origin.ts';
import { callers } from '../tracing/stacks.ts';
import { isObserved } from './patches.ts';
import { SharedProperty } from './shared-property.ts';

type Key = string | symbol;

/**
 * `globalThis` or `process` as one load sees it. A write stays in the view when it replaces one of the load's own
 * members, or when a private dependency keeps a singleton under a symbol. Any other is shared until the load ends.
 */
export class View<Target extends object> {
  readonly proxy: Target;
  protected readonly origin: Origin;
  /** A property that the load deleted has an entry with no descriptor. */
  protected readonly own: Map<Key, PropertyDescriptor | undefined>;
  readonly #target: Target;

  constructor(target: Target, origin: Origin, members: object) {
    this.#target = target;
    this.origin = origin;
    this.own = new Map(Object.entries(Object.getOwnPropertyDescriptors(members)));
    // A proxy may call a property unconfigurable only if its target agrees, so the target holds just those.
    this.proxy = new Proxy({} as Target, {
      get: (_fixed, key) => this.read(key),
      set: (fixed, key, value) =>
        (!Object.hasOwn(fixed, key) || Reflect.set(fixed, key, value)) && this.#set(key, value),
      has: (_fixed, key) => this.describe(key) !== undefined || key in Object.getPrototypeOf(target),
      defineProperty: (fixed, key, given) => this.#define(fixed, key, given),
      deleteProperty: (fixed, key) => !Object.hasOwn(fixed, key) && this.#delete(key),
      getPrototypeOf: () => Object.getPrototypeOf(target),
      ownKeys: (fixed) => {
        const keys = [...Reflect.ownKeys(target), ...this.own.keys()].filter((key) => this.#exists(key));
        return [...new Set([...keys, ...Reflect.ownKeys(fixed)])];
      },
      getOwnPropertyDescriptor: (fixed, key) => {
        const descriptor = this.describe(key);
        return Reflect.getOwnPropertyDescriptor(fixed, key) ?? (descriptor && { ...descriptor, configurable: true });
      },
    });
  }

  protected read(key: Key): unknown {
    const own = this.own.get(key);
    if (own) return own.get ? own.get.call(this.proxy) : own.value;
    if (this.own.has(key)) return undefined;
    const shared = SharedProperty.find(this.#target, key);
    // Node's accessors check their receiver, so it must not be the proxy.
    if (!shared) return Reflect.get(this.#target, key);
    if (isObserved(this.origin)) shared.borrow(this.origin);
    return shared.read(this.origin);
  }

  protected describe(key: Key): PropertyDescriptor | undefined {
    if (this.own.has(key)) return this.own.get(key);
    const shared = SharedProperty.find(this.#target, key);
    return shared ? shared.describe(this.origin) : Reflect.getOwnPropertyDescriptor(this.#target, key);
  }

  protected write(key: Key, descriptor: PropertyDescriptor | undefined): void {
    if (this.own.has(key) || this.origin.hasEnded) return void this.own.set(key, descriptor);
    const byDependency = !isOwn(callers()[0]?.path ?? '');
    if (byDependency && typeof key === 'symbol') this.own.set(key, descriptor);
    else this.share(key, descriptor, byDependency);
  }

  protected share(key: Key, descriptor: PropertyDescriptor | undefined, isPrivate = false): void {
    SharedProperty.of(this.#target, key).write(this.origin, descriptor, isPrivate);
  }

  /** Whether the process had the property before any bundle wrote to it. */
  protected isBuiltIn(key: Key): boolean {
    const shared = SharedProperty.find(this.#target, key);
    return shared ? shared.isBuiltIn : key in this.#target;
  }

  #exists(key: Key): boolean {
    return (!this.own.has(key) && !SharedProperty.find(this.#target, key)) || this.describe(key) !== undefined;
  }

  #set(key: Key, value: unknown): boolean {
    const shared = SharedProperty.find(this.#target, key);
    if (shared?.shows(this.origin) && !shared.isBuiltIn) return Reflect.set(this.#target, key, value);
    const current = this.describe(key);
    if (current?.writable === false) return false;
    if (current?.get && !this.isBuiltIn(key)) current.set?.call(this.proxy, value);
    else this.write(key, { value, writable: true, enumerable: current?.enumerable ?? true, configurable: true });
    return true;
  }

  #define(fixed: object, key: Key, given: PropertyDescriptor): boolean {
    // A scratch object applies the language's rules for the attributes that are left out.
    const current = this.describe(key);
    const scratch = current ? Object.defineProperty({}, key, { ...current, configurable: true }) : {};
    const descriptor = Object.getOwnPropertyDescriptor(Object.defineProperty(scratch, key, given), key)!;
    const isFixed = given.configurable === false || Object.hasOwn(fixed, key);
    if (isFixed && !Reflect.defineProperty(fixed, key, { ...descriptor, configurable: false })) return false;
    this.write(key, descriptor);
    return true;
  }

  #delete(key: Key): boolean {
    if (this.describe(key)) this.write(key, undefined);
    return true;
  }
}
