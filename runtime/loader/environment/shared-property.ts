import type { Origin } from '../tracing/origin.ts';
import { define, describe } from './watched.ts';

type Key = string | symbol;

/** One load's value for a property. A property that it deleted has no descriptor. */
interface Layer {
  descriptor: PropertyDescriptor | undefined;
  /** It is missing for the host's own value, and for one whose writer has ended. */
  writer?: Origin;
  /** A private dependency wrote it, so it is not meant for other bundles. */
  isPrivate?: boolean;
  /** Other loads that found it as they started, and so may have skipped making their own. */
  borrowers: Set<Origin>;
}

const properties = new Map<object, Map<Key, SharedProperty>>();

/**
 * A property of an object that the whole process shares, to which bundles have written. Each writer has a layer. The real
 * property holds the top one, and a layer goes when its writer ends, in whichever order that happens.
 */
export class SharedProperty {
  readonly #target: object;
  readonly #key: Key;
  readonly #host: Layer;
  #layers: Layer[] = [];
  #shown: Layer;

  private constructor(target: object, key: Key) {
    this.#target = target;
    this.#key = key;
    // One of Node's lazy getters would overwrite the property whenever it came to be called.
    Reflect.get(target, key);
    this.#shown = this.#host = { descriptor: describe(target, key), borrowers: new Set() };
  }

  static find(target: object, key: Key): SharedProperty | undefined {
    return properties.get(target)?.get(key);
  }

  static of(target: object, key: Key): SharedProperty {
    const table = properties.get(target) ?? new Map<Key, SharedProperty>();
    if (!table.has(key)) properties.set(target, table.set(key, new SharedProperty(target, key)));
    return table.get(key)!;
  }

  /**
   * Makes each real property what the load that is `running` should see, or else the top layer. While a load is only
   * `waiting`, others run and need their globals, so just the patches of built-in objects are made its own.
   */
  static showAll(running: Origin | undefined, waiting: Origin | undefined): void {
    for (const [target, table] of properties) {
      const origin = running ?? (target === globalThis || target === process ? undefined : waiting);
      for (const property of table.values()) property.#show(origin ? property.#seenBy(origin) : property.#top);
    }
  }

  /** Takes a load's layers away. @returns the keys of those that stay, because other bundles rely on them. */
  static release(origin: Origin): Key[] {
    const all = [...properties.values()].flatMap((table) => [...table.values()]);
    return all.filter((property) => property.#release(origin)).map((property) => property.#key);
  }

  /** Whether the host has a value of its own. */
  get isBuiltIn(): boolean {
    return this.#host.descriptor !== undefined;
  }

  isWrittenBy(origin: Origin): boolean {
    return this.#layers.some(({ writer }) => writer === origin);
  }

  /** Whether the real property holds the value of this load. */
  shows(origin: Origin): boolean {
    return this.#shown.writer === origin;
  }

  describe(origin: Origin): PropertyDescriptor | undefined {
    return this.#current(this.#seenBy(origin));
  }

  /** What the load would see if it had written nothing itself. */
  inherited(origin: Origin): PropertyDescriptor | undefined {
    return this.#current(this.#beneath(origin));
  }

  read(origin: Origin): unknown {
    const layer = this.#seenBy(origin);
    if (layer === this.#shown) return Reflect.get(this.#target, this.#key);
    return layer.descriptor?.get ? layer.descriptor.get.call(this.#target) : layer.descriptor?.value;
  }

  write(origin: Origin, descriptor: PropertyDescriptor | undefined, isPrivate = false): void {
    this.#shown.descriptor = describe(this.#target, this.#key);
    if (!this.isWrittenBy(origin)) this.#layers.push({ descriptor, writer: origin, isPrivate, borrowers: new Set() });
    const layer = this.#seenBy(origin);
    layer.descriptor = descriptor;
    if (layer !== this.#shown && layer !== this.#top) return;
    this.#shown = layer;
    define(this.#target, this.#key, descriptor);
  }

  /** Keeps an object that another application added for as long as this load runs, as after `globalThis.x ??= …`. */
  borrow(origin: Origin): void {
    const layer = this.#seenBy(origin);
    const value: unknown = layer.descriptor?.value;
    const isForeign = layer.writer !== origin && layer.writer?.role !== 'library';
    if (isForeign && !this.isBuiltIn && Object(value) === value) layer.borrowers.add(origin);
  }

  get #top(): Layer {
    return this.#layers.at(-1) ?? this.#host;
  }

  /** An assignment to a bare name changes the real property, so that is the truth for the layer that is shown. */
  #current(layer: Layer): PropertyDescriptor | undefined {
    return layer === this.#shown ? describe(this.#target, this.#key) : layer.descriptor;
  }

  #seenBy(origin: Origin): Layer {
    return this.#layers.find(({ writer }) => writer === origin) ?? this.#beneath(origin);
  }

  /** Other revisions of the same bundle are passed over, so that a new one starts as it would in a new process. */
  #beneath(origin: Origin): Layer {
    const own = this.#layers.findIndex(({ writer }) => writer === origin);
    const isVisible = ({ writer, isPrivate, borrowers }: Layer, at: number): boolean => {
      if (own >= 0 && at >= own) return false;
      if (!writer || borrowers.size > 0) return true;
      return writer.name !== origin.name && (!isPrivate || writer.role === 'library' || origin.role === 'library');
    };
    return this.#layers.findLast(isVisible) ?? this.#host;
  }

  #show(layer: Layer): void {
    if (layer === this.#shown) return;
    this.#shown.descriptor = describe(this.#target, this.#key);
    this.#shown = layer;
    define(this.#target, this.#key, layer.descriptor);
  }

  #release(origin: Origin): boolean {
    const own = this.#layers.find(({ writer }) => writer === origin);
    if (own) own.writer = undefined;
    for (const { borrowers } of this.#layers) borrowers.delete(origin);
    this.#layers = this.#layers.filter(({ writer, borrowers }) => writer || borrowers.size > 0);
    this.#show(this.#top);
    if (this.#layers.length === 0) properties.get(this.#target)!.delete(this.#key);
    return own !== undefined && this.#layers.includes(own);
  }
}
