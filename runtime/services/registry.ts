import type { Registration } from '../api/registration.ts';
import type { ServiceRegistration } from '../api/services.ts';
import { MultiMap } from '../base/collections.ts';
import type { Scope, ScopeOwner } from '../scope/scope.ts';
import { visible } from '../scope/visibility.ts';
import type { RegisteredService } from './registered-service.ts';
import type { RequestPins } from './request-pins.ts';

/** How many names a scope may have asked for before those that nobody provides or watches are forgotten. */
const REMEMBERED_USES = 1000;

export type ProviderTest = (provider: RegisteredService) => boolean;

/** All that concerns one service name. */
interface ServiceEntry {
  /** Best first. */
  providers: RegisteredService[];
  watchers: Set<() => void>;
  /** The scopes that have asked for it. */
  users: Set<Scope>;
  notify(): void;
}

/** The services of every scope, whatever its phase. Each viewer sees its own part of them. */
export class ServiceRegistry {
  /** Is called when a live provider of a name may have appeared. */
  onArrival: ((name: string) => void) | undefined;
  readonly pins: RequestPins;
  readonly #entries = new Map<string, ServiceEntry>();
  readonly #providers = new MultiMap<Scope, RegisteredService>();
  readonly #uses = new MultiMap<Scope, string>();
  /** For each scope that has asked for a service, the number of names at which to forget some. */
  readonly #limits = new Map<Scope, number>();
  #size = 0;

  constructor(pins: RequestPins) {
    this.pins = pins;
  }

  get empty(): boolean {
    return this.#size === 0;
  }

  add(provider: RegisteredService): ServiceRegistration {
    const { scope, info } = provider;
    const changed = (): void => {
      this.#entries.get(info.name)?.notify();
      scope.owner.reportChanged();
    };
    const registration = scope.own(() => {
      entry.providers.splice(entry.providers.indexOf(provider), 1);
      this.#providers.delete(scope, provider);
      this.#size -= 1;
      if (scope.phase !== 'closed') changed();
      if (!entry.providers.some((other) => other.scope === scope)) scope.visibilityListeners.delete(entry.notify);
      provider.releaseAll();
      this.#tidy(info.name);
    });
    const entry = this.#entry(info.name);
    entry.providers.splice(placeOf(provider, entry.providers), 0, provider);
    this.#providers.add(scope, provider);
    this.#size += 1;
    scope.visibilityListeners.add(entry.notify);
    changed();
    return {
      ...registration,
      setProperties(properties) {
        provider.setProperties(properties);
        changed();
      },
    };
  }

  /** The providers that `viewer` sees, best first: now, or as they were at `epoch`. */
  find(viewer: Scope, name: string, matches: ProviderTest, epoch = Infinity): RegisteredService[] {
    const entry = this.#entries.get(name);
    if (!entry) return [];
    // A reference may be older than the provider, and its use forgotten since.
    if (!entry.users.has(viewer)) this.use(viewer, name);
    return visible(entry.providers, viewer, epoch).filter(matches);
  }

  /** Calls `changed` whenever what `find` gives for `name` may differ. */
  watch(scope: Scope, name: string, changed: () => void): Registration {
    const registration = scope.own(() => {
      entry.watchers.delete(changed);
      this.#tidy(name);
    });
    const entry = this.#entry(name);
    entry.watchers.add(changed);
    this.use(scope, name);
    return registration;
  }

  /** Records that `scope` depends on a name, for the order of stopping and for judging a change. */
  use(scope: Scope, name: string): void {
    if (this.#uses.get(scope).has(name) || scope.phase === 'closed') return;
    const limit = this.#limits.get(scope) ?? 0;
    if (limit === 0) {
      scope.own(() => {
        this.#forget(scope, () => true);
        this.#limits.delete(scope);
      });
    }
    if (this.#uses.get(scope).size >= limit) {
      this.#forget(scope, ({ providers, watchers }) => providers.length + watchers.size === 0);
      this.#limits.set(scope, Math.max(REMEMBERED_USES, 2 * this.#uses.get(scope).size));
    }
    this.#entry(name).users.add(scope);
    this.#uses.add(scope, name);
  }

  has(name: string): boolean {
    return (this.#entries.get(name)?.providers.length ?? 0) > 0;
  }

  registeredBy(scope: Scope): RegisteredService[] {
    return [...this.#providers.get(scope)];
  }

  /** The scopes that provide what `scope` has asked for. */
  usedBy(scope: Scope): Scope[] {
    const providers = [...this.#uses.get(scope)].flatMap((name) => this.#entries.get(name)?.providers ?? []);
    return providers.map((provider) => provider.scope);
  }

  /** Those that use the services of `scopes`, directly or through others. */
  usersOf(scopes: Scope[]): Set<ScopeOwner> {
    const offered = (family: Scope[]): string[] =>
      family.flatMap((scope) => this.registeredBy(scope)).map(({ info }) => info.name);
    const users = new Set<ScopeOwner>();
    // It goes by name, so that a name which many provide and many use is looked at once.
    const names = new Set(offered(scopes));
    for (const name of names) {
      for (const { owner } of this.#entries.get(name)?.users ?? []) {
        if (!users.has(owner)) for (const next of offered(owner.root.family)) names.add(next);
        users.add(owner);
      }
    }
    return users;
  }

  suspend(scope: Scope, until: Promise<void>): void {
    for (const provider of this.#providers.get(scope)) provider.suspended = until;
  }

  /** Disposes of an object that a prototype factory made for `scope`. */
  release(scope: Scope, service: object): void {
    for (const name of this.#uses.get(scope)) {
      for (const provider of this.#entries.get(name)?.providers ?? []) provider.release(service);
    }
  }

  #forget(scope: Scope, unwanted: (entry: ServiceEntry) => boolean): void {
    for (const name of this.#uses.get(scope)) {
      const entry = this.#entry(name);
      if (!unwanted(entry)) continue;
      entry.users.delete(scope);
      this.#uses.delete(scope, name);
      this.#tidy(name);
    }
  }

  #entry(name: string): ServiceEntry {
    const known = this.#entries.get(name);
    if (known) return known;
    let arrived = new WeakSet<object>();
    const notify = (): void => {
      for (const watcher of Array.from(entry.watchers)) if (entry.watchers.has(watcher)) watcher();
      if (!this.onArrival) return;
      const live = entry.providers.filter(({ scope }) => scope.phase === 'live').map(({ info }) => info.properties);
      if (live.some((properties) => !arrived.has(properties))) this.onArrival(name);
      arrived = new WeakSet(live);
    };
    const entry: ServiceEntry = { providers: [], watchers: new Set(), users: new Set(), notify };
    this.#entries.set(name, entry);
    return entry;
  }

  #tidy(name: string): void {
    const entry = this.#entries.get(name);
    if (entry && entry.providers.length + entry.watchers.size + entry.users.size === 0) this.#entries.delete(name);
  }
}

/** Bisects, since one entry holds every bundle of the host. */
function placeOf(provider: RegisteredService, providers: RegisteredService[]): number {
  let [low, high] = [0, providers.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (outranks(provider, providers[middle]!)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The higher ranking wins, then the bundle that was installed first, then the earlier registration. */
function outranks(a: RegisteredService, b: RegisteredService): boolean {
  return (a.info.ranking - b.info.ranking || b.scope.owner.installOrder - a.scope.owner.installOrder) > 0;
}
