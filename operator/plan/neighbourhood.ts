import type { ResourceKey } from '../../crds/index.ts';
import { reachable } from '../../runtime/base/collections.ts';
import { cluster } from './collections.ts';
import { type Directory, directoryOf } from './directory.ts';
import { type Name, type Names, namesOf } from './names.ts';
import type { Input, Resolution } from './types.ts';

/** For each resource that is to change, its new input, or undefined for a removal. */
export type Edits = ReadonlyMap<ResourceKey, Input | undefined>;

type Role = keyof Names;

/** Which resources can affect which, through the names in either their old or their new inputs. */
export class Neighbourhood {
  readonly directory: Directory;
  readonly #previous: Resolution;
  readonly #edits: Edits;
  readonly #listings = { offers: new Map<Name, ResourceKey[]>(), wants: new Map<Name, ResourceKey[]>() };

  constructor(previous: Resolution, edits: Edits) {
    this.#previous = previous;
    this.#edits = edits;
    this.directory = directoryOf(previous);
    for (const [key, input] of edits) this.directory.addInput(key, input);
  }

  names(role: Role, key: ResourceKey): Name[] {
    const [old, edited] = [namesOf(this.#previous.inputs.get(key))[role], namesOf(this.#edits.get(key))[role]];
    return edited.length === 0 ? old : [...old, ...edited];
  }

  /** The resources that offer, or want, a name. Sorted. */
  listing(role: Role, name: Name): ResourceKey[] {
    let keys = this.#listings[role].get(name);
    if (!keys) {
      keys = [...this.directory.listing(role, name)].filter((key) => this.names(role, key).includes(name)).sort();
      this.#listings[role].set(name, keys);
    }
    return keys;
  }

  /** These, and all that competes with them or builds on them. */
  above(keys: Iterable<ResourceKey>): Set<ResourceKey> {
    return this.#spread(keys, ['offers'], ['offers', 'wants']);
  }

  /** These, and all that competes with them or that they may build on. */
  below(keys: Iterable<ResourceKey>): Set<ResourceKey> {
    return this.#spread(keys, ['offers', 'wants'], ['offers']);
  }

  /** These, and all that is connected to them in any way. */
  around(keys: Iterable<ResourceKey>): Set<ResourceKey> {
    return this.#spread(keys, ['offers', 'wants'], ['offers', 'wants']);
  }

  /** Those that compete with a resource, build on it, or that it may build on. */
  neighbours(key: ResourceKey): ResourceKey[] {
    return [
      ...this.#shared(key).flatMap((name) => this.listing('offers', name)),
      ...this.names('offers', key).flatMap((name) => this.listing('wants', name)),
    ];
  }

  /** Splits resources into parts that can be planned apart. */
  split(keys: Iterable<ResourceKey>): ResourceKey[][] {
    return cluster([...keys].sort(), (key) => this.#shared(key));
  }

  /** A name that nobody offers, such as that of a system package, connects nothing. */
  #shared(key: ResourceKey, roles: Role[] = ['offers', 'wants']): Name[] {
    return roles.flatMap((role) => this.names(role, key)).filter((name) => this.listing('offers', name).length > 0);
  }

  #spread(keys: Iterable<ResourceKey>, from: Role[], to: Role[]): Set<ResourceKey> {
    const seen = new Set<Name>();
    return reachable(keys, (key) =>
      this.#shared(key, from).flatMap((name) => {
        if (seen.has(name)) return [];
        seen.add(name);
        return to.flatMap((role) => this.listing(role, name));
      }),
    );
  }
}
