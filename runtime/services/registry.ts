import type { Registration } from '../api/registration.ts';
import type { ServiceRegistration } from '../api/services.ts';
import { Groups } from '../host/groups.ts';
import type { Owner } from '../host/owner.ts';
import type { Scope } from '../host/scope.ts';
import { visible } from '../host/visibility.ts';
import type { Offer } from './offer.ts';

/** How many names a scope may have asked for before those that nobody provides or watches are forgotten. */
const REMEMBERED_USES = 1000;

/** All that concerns one service name. */
interface Shelf {
  /** Best first. */
  offers: Offer[];
  watchers: Set<() => void>;
  /** The scopes that have asked for it. */
  users: Set<Scope>;
  announce(): void;
}

/** The services of every scope, whatever its phase. Each viewer sees its own part of them. */
export class Registry {
  /** Hears that a live provider of a name may have appeared. */
  onArrival: ((name: string) => void) | undefined;
  readonly #shelves = new Map<string, Shelf>();
  readonly #offers = new Groups<Scope, Offer>();
  readonly #uses = new Groups<Scope, string>();
  /** For each scope that has asked for a service, the number of names at which to forget some. */
  readonly #limits = new Map<Scope, number>();
  #size = 0;

  get empty(): boolean {
    return this.#size === 0;
  }

  add(offer: Offer): ServiceRegistration {
    const { scope, info } = offer;
    const changed = (): void => {
      this.#shelves.get(info.name)?.announce();
      scope.owner.changed();
    };
    const registration = scope.own(() => {
      shelf.offers.splice(shelf.offers.indexOf(offer), 1);
      this.#offers.delete(scope, offer);
      this.#size -= 1;
      if (scope.phase !== 'closed') changed();
      if (!shelf.offers.some((other) => other.scope === scope)) scope.announcers.delete(shelf.announce);
      offer.releaseAll();
      this.#tidy(info.name);
    });
    const shelf = this.#shelf(info.name);
    shelf.offers.splice(placeOf(offer, shelf.offers), 0, offer);
    this.#offers.add(scope, offer);
    this.#size += 1;
    scope.announcers.add(shelf.announce);
    changed();
    return {
      ...registration,
      setProperties(properties) {
        offer.setProperties(properties);
        changed();
      },
    };
  }

  /** The offers that `viewer` sees, best first: now, or as they were at `epoch`. */
  find(viewer: Scope, name: string, matches: (offer: Offer) => boolean, epoch = Infinity): Offer[] {
    const shelf = this.#shelves.get(name);
    if (!shelf) return [];
    // A reference may be older than the provider, and its use forgotten since.
    if (!shelf.users.has(viewer)) this.use(viewer, name);
    return visible(shelf.offers, viewer, epoch).filter(matches);
  }

  /** Calls `changed` whenever what `find` gives for `name` may differ. */
  watch(scope: Scope, name: string, changed: () => void): Registration {
    const registration = scope.own(() => {
      shelf.watchers.delete(changed);
      this.#tidy(name);
    });
    const shelf = this.#shelf(name);
    shelf.watchers.add(changed);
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
      this.#forget(scope, ({ offers, watchers }) => offers.length + watchers.size === 0);
      this.#limits.set(scope, Math.max(REMEMBERED_USES, 2 * this.#uses.get(scope).size));
    }
    this.#shelf(name).users.add(scope);
    this.#uses.add(scope, name);
  }

  offeredBy(scope: Scope): Offer[] {
    return [...this.#offers.get(scope)];
  }

  /** The scopes that provide what `scope` has asked for. */
  usedBy(scope: Scope): Scope[] {
    return [...this.#uses.get(scope)]
      .flatMap((name) => this.#shelves.get(name)?.offers ?? [])
      .map((offer) => offer.scope);
  }

  /** Those that use the services of `scopes`, directly or through others. */
  usersOf(scopes: Scope[]): Set<Owner> {
    const offered = (providers: Scope[]): string[] =>
      providers.flatMap((scope) => this.offeredBy(scope)).map(({ info }) => info.name);
    const users = new Set<Owner>();
    // It goes by name, so that a name which many provide and many use is looked at once.
    const names = new Set(offered(scopes));
    for (const name of names) {
      for (const { owner } of this.#shelves.get(name)?.users ?? []) {
        if (!users.has(owner)) for (const next of offered(owner.root.family)) names.add(next);
        users.add(owner);
      }
    }
    return users;
  }

  suspend(scope: Scope, until: Promise<void>): void {
    for (const offer of this.#offers.get(scope)) offer.suspended = until;
  }

  /** Disposes of an object that a prototype factory made for `scope`. */
  release(scope: Scope, service: object): void {
    for (const name of this.#uses.get(scope)) {
      for (const offer of this.#shelves.get(name)?.offers ?? []) offer.release(service);
    }
  }

  #forget(scope: Scope, unwanted: (shelf: Shelf) => boolean): void {
    for (const name of this.#uses.get(scope)) {
      const shelf = this.#shelf(name);
      if (!unwanted(shelf)) continue;
      shelf.users.delete(scope);
      this.#uses.delete(scope, name);
      this.#tidy(name);
    }
  }

  #shelf(name: string): Shelf {
    const known = this.#shelves.get(name);
    if (known) return known;
    let arrived = new WeakSet<object>();
    const announce = (): void => {
      for (const watcher of Array.from(shelf.watchers)) if (shelf.watchers.has(watcher)) watcher();
      if (!this.onArrival) return;
      const live = shelf.offers.filter(({ scope }) => scope.phase === 'live').map(({ info }) => info.properties);
      if (live.some((properties) => !arrived.has(properties))) this.onArrival(name);
      arrived = new WeakSet(live);
    };
    const shelf: Shelf = { offers: [], watchers: new Set(), users: new Set(), announce };
    this.#shelves.set(name, shelf);
    return shelf;
  }

  #tidy(name: string): void {
    const shelf = this.#shelves.get(name);
    if (shelf && shelf.offers.length + shelf.watchers.size + shelf.users.size === 0) this.#shelves.delete(name);
  }
}

/** Bisects, since one shelf holds every bundle of the host. */
function placeOf(offer: Offer, offers: Offer[]): number {
  let [low, high] = [0, offers.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (outranks(offer, offers[middle]!)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The higher ranking wins, then the bundle that was installed first, then the earlier registration. */
function outranks(a: Offer, b: Offer): boolean {
  return (a.info.ranking - b.info.ranking || b.scope.owner.lineage.order - a.scope.owner.lineage.order) > 0;
}
