import type { IncomingMessage } from 'node:http';
import { type TableEntry, type Filter, Route } from './entry.ts';
import { isAmbiguous, isUnder, mayBeUnder } from './paths.ts';

const NO_FILTERS: readonly Filter[] = [];
const HOST_NAME = /^([\w.-]*[\w-])\.?(:\d*)?$/;

/** The order is the same in every pod, whatever order the bundles came in. */
function runsBefore(a: Filter, b: Filter): boolean {
  return a.ranking === b.ranking ? a.group.owner.name < b.group.owner.name : a.ranking > b.ranking;
}

/** The routes and filters that take new requests. */
export class RouteTable {
  /** By prefix. That of a route for one host begins with the host's name. */
  readonly #routes = new Map<string, Route>();
  readonly #filters: Filter[] = [];
  /** No prefix is longer, which bounds a search whatever the length of the path. */
  #longest = 0;
  #hasHosts = false;

  add(entry: TableEntry): void {
    if (entry instanceof Route) {
      this.#routes.set(entry.prefix, entry);
      this.#longest = Math.max(this.#longest, entry.prefix.length);
      this.#hasHosts ||= !entry.prefix.startsWith('/');
      return;
    }
    const place = this.#filters.findIndex((other) => runsBefore(entry, other));
    this.#filters.splice(place < 0 ? this.#filters.length : place, 0, entry);
  }

  remove(entry: TableEntry): void {
    if (entry instanceof Route) {
      if (this.#routes.get(entry.prefix) === entry) this.#routes.delete(entry.prefix);
      return;
    }
    const place = this.#filters.indexOf(entry);
    if (place >= 0) this.#filters.splice(place, 1);
  }

  at(prefix: string): Route | undefined {
    return this.#routes.get(prefix);
  }

  /** A route for the request's host comes before any that is for all hosts. */
  routeFor(path: string, request?: Pick<IncomingMessage, 'headers'>): Route | undefined {
    const host = this.#hasHosts && HOST_NAME.exec(request?.headers.host ?? '')?.[1]?.toLowerCase();
    return (host && this.#longestMatch(host, path)) || this.#longestMatch('', path);
  }

  #longestMatch(host: string, path: string): Route | undefined {
    let end = path.length <= this.#longest ? path.length : path.lastIndexOf('/', this.#longest);
    for (; end > 1; end = path.lastIndexOf('/', end - 1)) {
      const route = this.#routes.get(host + path.slice(0, end));
      if (route) return route;
    }
    return this.#routes.get(`${host}/`);
  }

  /** In running order. The list is the caller's own: later changes to the table do not show in it. */
  filtersFor(path: string): readonly Filter[] {
    if (this.#filters.length === 0) return NO_FILTERS;
    const lower = path.toLowerCase();
    // No other spelling of a path may get past a filter that guards it.
    const guards = isAmbiguous(lower) ? mayBeUnder : isUnder;
    return this.#filters.filter(({ lowerPrefix }) => guards(lower, lowerPrefix));
  }
}
