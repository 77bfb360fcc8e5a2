import type { ResourceKey } from '../../crds/index.ts';
import { MultiMap } from '../../runtime/base/collections.ts';
import type { BundleId, Plan } from '../../runtime/protocol/index.ts';
import { type Name, namesOf } from './names.ts';
import type { Input, Resolution } from './types.ts';

/**
 * Finds resources and planned bundles by name, with no pass over a whole Runtime. A resolution hands its directory on
 * to those planned from it, and it only grows, so an answer may hold more than is true of any one of them.
 */
export class Directory {
  readonly #offers = new MultiMap<Name, ResourceKey>();
  readonly #wants = new MultiMap<Name, ResourceKey>();
  readonly #ids = new MultiMap<string, BundleId>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  addInput(key: ResourceKey, input: Input | undefined): void {
    const { offers, wants } = namesOf(input);
    for (const name of offers) this.#add(this.#offers, name, key);
    for (const name of wants) this.#add(this.#wants, name, key);
  }

  addBundles(bundles: Plan['bundles']): void {
    for (const [id, { name }] of bundles) this.#add(this.#ids, name, id);
  }

  listing(role: 'offers' | 'wants', name: Name): Iterable<ResourceKey> {
    return (role === 'offers' ? this.#offers : this.#wants).get(name);
  }

  idsOf(packageName: string): Iterable<BundleId> {
    return this.#ids.get(packageName);
  }

  #add<K, V>(sets: MultiMap<K, V>, key: K, value: V): void {
    if (!sets.get(key).has(value)) this.#size++;
    sets.add(key, value);
  }
}

/** A directory is built anew once it has outgrown this, which sheds the names that are no longer used. */
const directories = new WeakMap<Resolution, { directory: Directory; limit: number }>();

export function directoryOf(resolution: Resolution): Directory {
  const cached = directories.get(resolution);
  if (cached && cached.directory.size <= cached.limit) return cached.directory;
  const directory = new Directory();
  for (const [key, input] of resolution.inputs) directory.addInput(key, input);
  directory.addBundles(resolution.plan.bundles);
  // The empty resolution is shared by every Runtime, and must not collect their names.
  if (resolution.inputs.size > 0) directories.set(resolution, { directory, limit: 2 * directory.size + 1000 });
  return directory;
}

/** The directory of `from` must already list all that is in `to`. */
export function handOnDirectory(from: Resolution, to: Resolution): void {
  const cached = directories.get(from);
  if (cached) directories.set(to, cached);
}
