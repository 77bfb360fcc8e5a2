import type { Collection } from './collection.ts';
import { keyOf, type KubeObject, LAST_APPLIED } from './objects.ts';
import { listWatch, type WatchOptions } from './watch.ts';

export type MirrorOptions<T> = Omit<WatchOptions<T>, 'replace' | 'put' | 'remove'>;

/** At least one of the two is there. An object that was deleted and made again is a removal, then an addition. */
export type MirrorListener<T> = (now: T | undefined, before: T | undefined) => void;

/** A live copy of a collection, by `NAMESPACE/NAME`. */
export class Mirror<T extends KubeObject> {
  /** Resolves after the first complete list. */
  readonly synced: Promise<void>;
  readonly #objects = new Map<string, T>();
  #listener: MirrorListener<T> | undefined;

  constructor(collection: Collection<T>, options: MirrorOptions<T>) {
    this.synced = new Promise((resolve) => {
      void listWatch(collection, {
        ...options,
        trim: (object) => withoutBookkeeping(options.trim?.(object) ?? object),
        put: (object) => this.#put(object),
        remove: (object) => this.#remove(keyOf(object)),
        replace: (objects) => {
          this.#replace(objects);
          resolve();
        },
      });
    });
  }

  get(key: string): T | undefined {
    return this.#objects.get(key);
  }

  values(): Iterable<T> {
    return this.#objects.values();
  }

  /** Calls the listener at once for each object that is there, and then for each change. */
  follow(listener: MirrorListener<T>): void {
    this.#listener = listener;
    for (const object of this.#objects.values()) listener(object, undefined);
  }

  #replace(objects: T[]): void {
    const listed = new Set(objects.map(keyOf));
    for (const object of objects) this.#put(object);
    for (const key of this.#objects.keys()) if (!listed.has(key)) this.#remove(key);
  }

  #put(object: T): void {
    const key = keyOf(object);
    if (this.#objects.get(key)?.metadata.uid !== object.metadata.uid) this.#remove(key);
    const before = this.#objects.get(key);
    if (before?.metadata.resourceVersion === object.metadata.resourceVersion) return;
    this.#objects.set(key, object);
    this.#listener?.(object, before);
  }

  #remove(key: string): void {
    const before = this.#objects.get(key);
    if (this.#objects.delete(key)) this.#listener?.(undefined, before);
  }
}

/** These two are often larger than the rest of the object. */
function withoutBookkeeping<T extends KubeObject>(object: T): T {
  delete object.metadata.managedFields;
  delete object.metadata.annotations?.[LAST_APPLIED];
  return object;
}
