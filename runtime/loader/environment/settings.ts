import type { Origin } from '../tracing/origin.ts';
import { callers } from '../tracing/stacks.ts';
import { initiators } from '../tracing/uncaught.ts';

type Key = string | symbol;

/**
 * What a load has set in place of the process's own state: environment variables, the working directory and the
 * dispatcher of `fetch`. A library would run in its caller's process under plain Node. So it reads and writes the
 * settings of the bundle that calls it, and those that it makes for itself reach the bundles that are wired to it.
 */
export class Settings {
  readonly #origin: Origin;
  readonly #values = new Map<Key, unknown>();
  /** The loads that it is wired to, directly or not. */
  readonly #providers: Settings[];
  /** The loads that are wired to it, by their ids. */
  readonly #users = new Map<number, Settings>();
  /** Finding the caller takes time, so it is done only for keys that some user has set. */
  readonly #keysOfUsers = new Set<Key>();

  constructor(origin: Origin, wired: Settings[]) {
    this.#origin = origin;
    this.#providers = [...new Set([...wired, ...wired.flatMap((provider) => provider.#providers)])];
    for (const provider of this.#providers) provider.#users.set(origin.id, this);
  }

  get(key: Key): unknown {
    return (this.#keysOfUsers.has(key) ? this.#caller() : this).#find(key);
  }

  /** @returns the load for which the value was set. */
  set(key: Key, value: unknown): Origin {
    const settings = this.#caller();
    settings.#values.set(key, value);
    for (const provider of settings.#providers) provider.#keysOfUsers.add(key);
    return settings.#origin;
  }

  keys(): Key[] {
    const settings = this.#caller();
    return [settings, ...settings.#providers].flatMap((each) => [...each.#values.keys()]);
  }

  end(): void {
    for (const provider of this.#providers.splice(0)) provider.#users.delete(this.#origin.id);
  }

  #find(key: Key): unknown {
    if (this.#values.has(key)) return this.#values.get(key);
    for (const provider of this.#providers) {
      if (provider.#origin.role === 'library' && provider.#values.has(key)) return provider.#values.get(key);
    }
    return undefined;
  }

  #caller(): Settings {
    if (this.#origin.role !== 'library' || this.#users.size === 0) return this;
    const begun = initiators();
    if (begun[0] === this.#origin.id) return this;
    const ids = this.#users.size === 1 ? [...this.#users.keys()] : [...callers().map(({ origin }) => origin), ...begun];
    const users = ids.flatMap((id) => this.#users.get(id) ?? []);
    return users.find((user) => user.#origin.role !== 'library') ?? users[0] ?? this;
  }
}
