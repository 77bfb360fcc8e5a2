import { isDeepStrictEqual } from 'node:util';
import type { Collection } from '../kube/collection.ts';
import { CONFIG_MAPS, type DataObject, dataOf, SECRETS, splitKey } from '../kube/objects.ts';
import { KeyedQueue } from '../kube/queue.ts';
import { listWatch } from '../kube/watch.ts';
import type { Lookup, Reference, References } from '../values/references.ts';
import { type Context, every, watchFailed, willRetry } from './context.ts';

interface Entry {
  lookup: Lookup;
  version?: string;
  /** How often resources name it. */
  holders: number;
  /** A version that still runs may need what no resource names any more. That is kept until it goes unasked. */
  asked: boolean;
}

/** The wanted objects of one kind in one namespace. */
interface WatchedKind {
  collection: Collection<DataObject>;
  entries: Map<string, Entry>;
  watch: AbortController;
}

const TYPES = { Secret: SECRETS, ConfigMap: CONFIG_MAPS };
const SWEEP_MS = 30_000;

/**
 * Keeps the Secrets and ConfigMaps that resources name. However many they are, a namespace costs one watch for each
 * kind. That watch carries metadata alone, and the content is fetched only for names that are wanted.
 */
export class ReferenceCache {
  readonly #context: Context;
  readonly #changed: (namespace: string, reference: Reference) => void;
  /** By `NAMESPACE/KIND`. */
  readonly #watched = new Map<string, WatchedKind>();
  /** Of `NAMESPACE/KIND/NAME`. */
  readonly #fetches: KeyedQueue;

  constructor(context: Context, changed: (namespace: string, reference: Reference) => void) {
    const { signal } = context;
    this.#context = context;
    this.#changed = changed;
    const failed = willRetry(context, 'Cannot read a Secret or ConfigMap');
    const group = (key: string): string => splitKey(key).namespace;
    this.#fetches = new KeyedQueue({ concurrency: 8, run: (key) => this.#fetch(key), group, failed, signal });
    every(context, SWEEP_MS, () => this.#sweep());
    signal.addEventListener('abort', () => this.#watched.forEach(({ watch }) => watch.abort()));
  }

  in(namespace: string): References {
    return {
      get: (reference) => {
        if (this.#context.signal.aborted) return { state: 'loading' };
        const entry = this.#entry(namespace, reference);
        entry.asked = true;
        return entry.lookup;
      },
    };
  }

  /** A resource named `before`, and now names `now`. */
  exchange(namespace: string, before: Iterable<Reference>, now: Iterable<Reference>): void {
    for (const reference of now) this.#entry(namespace, reference).holders++;
    for (const reference of before) this.#entry(namespace, reference).holders--;
  }

  #entry(namespace: string, { kind, name }: Reference): Entry {
    const id = `${namespace}/${kind}`;
    const { entries } = this.#watched.get(id) ?? this.#open(id, namespace, kind);
    let entry = entries.get(name);
    if (!entry) {
      entry = { lookup: { state: 'loading' }, holders: 0, asked: false };
      entries.set(name, entry);
      this.#fetches.add(`${id}/${name}`);
    }
    return entry;
  }

  #open(id: string, namespace: string, kind: Reference['kind']): WatchedKind {
    const collection = this.#context.client.collection<DataObject>(TYPES[kind], namespace);
    const watched: WatchedKind = { collection, entries: new Map(), watch: new AbortController() };
    const refresh = (name: string): void => {
      if (watched.entries.has(name)) this.#fetches.add(`${id}/${name}`);
    };
    this.#watched.set(id, watched);
    void listWatch(collection, {
      selection: { metadataOnly: true },
      signal: watched.watch.signal,
      failed: watchFailed(this.#context, kind),
      trim: ({ metadata: { name, resourceVersion } }) => ({ metadata: { name, resourceVersion } }),
      put: ({ metadata }) => refresh(metadata.name),
      remove: ({ metadata }) => refresh(metadata.name),
      replace: (objects) => {
        const versions = new Map(objects.map(({ metadata }) => [metadata.name, metadata.resourceVersion]));
        // One with no version may be on its way, with content from before this list.
        for (const [name, { version }] of watched.entries)
          if (!version || version !== versions.get(name)) refresh(name);
      },
    });
    return watched;
  }

  async #fetch(key: string): Promise<void> {
    const [namespace, kind, name] = key.split('/') as [string, Reference['kind'], string];
    const watched = this.#watched.get(`${namespace}/${kind}`);
    const entry = watched?.entries.get(name);
    if (!watched || !entry) return;
    const object = await watched.collection.get(name);
    const lookup: Lookup = object ? { state: 'found', data: dataOf(kind, object) } : { state: 'missing' };
    entry.version = object?.metadata.resourceVersion;
    if (isDeepStrictEqual(lookup, entry.lookup) || this.#context.signal.aborted) return;
    entry.lookup = lookup;
    this.#changed(namespace, { kind, name });
  }

  #sweep(): void {
    for (const [id, { entries, watch }] of this.#watched) {
      for (const [name, entry] of entries) {
        if (entry.holders === 0 && !entry.asked) entries.delete(name);
        entry.asked = false;
      }
      if (entries.size === 0 && this.#watched.delete(id)) watch.abort();
    }
  }
}
