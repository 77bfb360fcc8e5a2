import type { Registration } from '../api/registration.ts';
import { expectArgument, expectName } from '../base/arguments.ts';
import { MultiMap } from '../base/collections.ts';
import type { BundleId, ConfigKey, Delta, Fault, PlannedConfig } from '../protocol/index.ts';
import { parseConfigKey } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import { Listener, type ConfigTarget, type Values } from './listener.ts';

export interface Rejection {
  bundle: BundleId;
  config: ConfigKey;
  fault: Fault;
}

/** A change of configs. It is validated and delivered, and then committed or reverted. */
export interface ConfigProposal {
  /** Asks the schemas of the running bundles that stay. */
  validate(): Promise<Rejection[]>;
  /** Calls the running bundles that stay. */
  deliver(): Promise<Rejection[]>;
  /** The running bundles that stay, and listen to a config that changes. */
  listeners(): BundleId[];
  commit(): void;
  /** Resolves when the bundles that took the change have the committed values again. */
  revert(): Promise<unknown>;
}

/** The configs and their listeners. */
export class ConfigAdmin implements Values {
  readonly #committed = new Map<ConfigKey, PlannedConfig>();
  /** The committed keys, and the listeners, by {@link addressOf}. */
  readonly #keys = new MultiMap<string, ConfigKey>();
  readonly #listeners = new MultiMap<string, Listener>();
  readonly #byScope = new MultiMap<Scope, Listener>();
  #proposed = new Map<ConfigKey, PlannedConfig | undefined>();
  /** Staged bundles see the proposal from the start, and running ones from its delivery. */
  #delivered = false;

  listen(scope: Scope, target: ConfigTarget): Registration {
    const { pid, factory, schema } = target;
    expectName(pid, 'A PID');
    expectArgument(!pid.includes('~'), `The PID "${pid}" cannot hold a ~`);
    const standard = schema === undefined || typeof schema?.['~standard']?.validate === 'function';
    expectArgument(standard, `The schema of "${pid}" must be a Standard Schema, such as one of zod`);
    const address = factory ? `${pid}~` : pid;
    const listener = new Listener(scope, target, this);
    const registration = scope.own(() => {
      listener.close();
      this.#listeners.delete(address, listener);
      this.#byScope.delete(scope, listener);
      scope.owner.reportChanged();
    });
    this.#listeners.add(address, listener);
    this.#byScope.add(scope, listener);
    scope.owner.need('pids', pid);
    scope.owner.reportChanged();
    for (const key of factory ? this.#instances(address) : [pid]) this.#deliverFirst(listener, key, factory);
    return registration;
  }

  listenersIn(scope: Scope): Listener[] {
    return [...this.#byScope.get(scope)];
  }

  wanted({ owner: { root } }: Scope, key: ConfigKey): PlannedConfig | undefined {
    const sees = root.phase === 'staged' || (this.#delivered && !root.replaced);
    return sees && this.#proposed.has(key) ? this.#proposed.get(key) : this.#committed.get(key);
  }

  committed(key: ConfigKey): PlannedConfig | undefined {
    return this.#committed.get(key);
  }

  /** Only one proposal may be open at a time. */
  propose(changes: Delta<PlannedConfig>): ConfigProposal {
    this.#proposed = new Map(changes.map(([key, config]) => [key, config ?? undefined]));
    return {
      validate: () => this.#ask((listener, key) => listener.check(key, this.#proposed.get(key))),
      deliver: () => {
        this.#delivered = true;
        return this.#ask((listener, key) => listener.sync(key));
      },
      listeners: () => this.#concerned().map(([{ scope }]) => scope.owner.id),
      commit: () => this.#commit(),
      revert: () => this.#revert(),
    };
  }

  #commit(): void {
    const concerned = this.#concerned();
    for (const [key, config] of this.#proposed) {
      if (config) this.#committed.set(key, config);
      else this.#committed.delete(key);
      this.#keys[config ? 'add' : 'delete'](addressOf(key), key);
    }
    this.#close();
    for (const [listener, key] of concerned) {
      if (!listener.hasSeen(key, this.#committed.get(key))) void listener.sync(key);
      if (listener.rejections.length > 0) listener.scope.owner.reportChanged();
    }
  }

  #revert(): Promise<unknown> {
    const concerned = this.#delivered ? this.#concerned() : [];
    this.#close();
    return Promise.all(concerned.map(([listener, key]) => listener.sync(key)));
  }

  #close(): void {
    this.#proposed = new Map();
    this.#delivered = false;
  }

  #instances(address: string): ConfigKey[] {
    const proposed = [...this.#proposed.keys()].filter((key) => addressOf(key) === address);
    return [...new Set([...this.#keys.get(address), ...proposed])].sort();
  }

  /** Without its first value a bundle must not serve, though where failures are tolerated it can lack one instance. */
  #deliverFirst(listener: Listener, key: ConfigKey, factory: boolean): void {
    const { scope } = listener;
    const delivery = listener.sync(key).then((fault) => {
      if (fault && !(factory && scope.owner.tolerated)) scope.failStart(fault, this.wanted(scope, key) && key);
    });
    scope.hold(`the callback for config "${key}"`, delivery);
  }

  #concerned(): [Listener, ConfigKey][] {
    return [...this.#proposed.keys()].flatMap((key) =>
      [...this.#listeners.get(addressOf(key))]
        .filter(({ scope }) => scope.active && scope.owner.root.phase === 'live' && !scope.owner.root.replaced)
        .map((listener): [Listener, ConfigKey] => [listener, key]),
    );
  }

  async #ask(ask: (listener: Listener, key: ConfigKey) => Promise<Fault | undefined>): Promise<Rejection[]> {
    const answers = this.#concerned().map(async ([listener, key]): Promise<Rejection[]> => {
      const fault = await ask(listener, key);
      return fault ? [{ bundle: listener.scope.owner.id, config: key, fault }] : [];
    });
    return (await Promise.all(answers)).flat();
  }
}

/** Who listens for a key: its PID, or `factoryPid~`. */
function addressOf(key: ConfigKey): string {
  const { pid, instance } = parseConfigKey(key);
  return instance === undefined ? pid : `${pid}~`;
}
