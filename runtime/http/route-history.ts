import { routeKey, routeName, siblingsKey } from './route-key.ts';

const MOST_ROUTES = 512;
/** A path with more different last parts than this has names there, such as those of users. */
const MOST_SIBLINGS = 64;

/**
 * What came of a request. `failed`: a 5xx status. `left`: its client gave up, through no known fault of the bundle.
 * `overdue` is no end: the request has waited for as long as an `unanswered` one, on a route where that is allowed.
 */
export type Result = 'answered' | 'failed' | 'unanswered' | 'left' | 'overdue';

export function isError(result: Result): boolean {
  return result === 'failed' || result === 'unanswered';
}

/** What a bundle has done with the requests of one route. Times are readings of `performance.now()`. */
export class RouteRecord {
  readonly key: number;
  readonly name: string;
  /** These three count from the bundle's latest change. */
  requests = 0;
  errors = 0;
  unanswered = 0;
  /** The share of errors between that change and the one before it. */
  oldErrorRate = 0;
  firstPromptAt = Infinity;
  /** A moving average of its prompt answers. */
  usualMs = 0;
  /** When it last kept a request waiting and that was no fault, as in a long poll. */
  waitedAt = -Infinity;

  constructor(key: number, name: string) {
    this.key = key;
    this.name = name;
  }

  answeredPromptly(milliseconds: number, now: number): void {
    if (this.firstPromptAt <= now) this.usualMs += (milliseconds - this.usualMs) / 8;
    else [this.firstPromptAt, this.usualMs] = [now, milliseconds];
  }
}

export interface ResultListener {
  /** `route` is undefined for an upgrade, and when the history has no room for it. */
  heard(route: RouteRecord | undefined, result: Result, started: number): void;
}

/** A bundle's record by route. It outlives revisions, so that a change can be held to what came before it. */
export class RouteHistory {
  /** When the bundle's code, its configs or a service that it uses last changed, and when they did before that. */
  changedAt = -Infinity;
  earlierChangeAt = -Infinity;
  listeners: readonly ResultListener[] = [];
  readonly #routes = new Map<number, RouteRecord>();
  readonly #siblings = new Map<number, number>();

  get routes(): RouteRecord[] {
    return [...this.#routes.values()];
  }

  /** Paths that do not exist may take only half of the room, since anybody can make them up. */
  routeOf(method: string, url: string, exists = true): RouteRecord | undefined {
    const key = routeKey(method, url);
    const known = this.#routes.get(key);
    if (known) return known;
    const shared = siblingsKey(method, url);
    const siblings = this.#siblings.get(shared) ?? 0;
    const hasRoom = this.#routes.size < (exists ? MOST_ROUTES : MOST_ROUTES / 2);
    if (siblings >= MOST_SIBLINGS) {
      return this.#routes.get(shared) ?? (hasRoom ? this.#add(shared, routeName(method, url, true)) : undefined);
    }
    if (!hasRoom) return undefined;
    if (exists) this.#siblings.set(shared, siblings + 1);
    return this.#add(key, routeName(method, url));
  }

  /** A request that began before the latest change says nothing about that change. */
  count(route: RouteRecord | undefined, result: Result, started: number): void {
    if (started < this.changedAt) return;
    if (route && result !== 'overdue') {
      route.requests++;
      if (isError(result)) route.errors++;
      if (result === 'unanswered') route.unanswered++;
    }
    for (let index = 0; index < this.listeners.length; index++) this.listeners[index]!.heard(route, result, started);
  }

  /** Makes what has happened so far the record to be held to. A full history forgets the routes that were hardly used. */
  changed(now: number): void {
    [this.earlierChangeAt, this.changedAt] = [this.changedAt, now];
    const full = this.#routes.size >= MOST_ROUTES;
    if (full) this.#siblings.clear();
    for (const route of this.#routes.values()) {
      if (full && route.requests <= 1 && route.waitedAt === -Infinity) this.#routes.delete(route.key);
      route.oldErrorRate = route.errors / Math.max(route.requests, 1);
      route.requests = route.errors = route.unanswered = 0;
    }
  }

  #add(key: number, name: string): RouteRecord {
    const route = new RouteRecord(key, name);
    this.#routes.set(key, route);
    return route;
  }
}
