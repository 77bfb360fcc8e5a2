import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { Fault } from '../protocol/index.ts';
import type { Filter, Route } from './entry.ts';
import { Exchange, type Ledger } from './exchange.ts';
import * as http from './node-http.ts';
import { originForm, pathOf } from './paths.ts';
import { ignore, sendStatus } from './responses.ts';
import { prefixTaken, Scope } from './scope.ts';
import { RouteTable } from './table.ts';
import type { HttpScope, Router, Tracer } from './types.ts';
import { UpgradeExchange } from './upgrade-exchange.ts';

export interface RouterOptions {
  tracer?: Tracer;
  responded?: Ledger['responded'];
}

/** What a request must wait for before it is routed again. */
function obstacle(route: Route | undefined, filters: readonly Filter[]): Promise<void> | undefined {
  for (const filter of filters) if (filter.tenant.held) return filter.tenant.held;
  return route?.tenant.held ?? route?.starting;
}

function requestPath(request: IncomingMessage): string {
  return pathOf((request.url = originForm(request.url ?? '/')));
}

export function createRouter({ tracer, responded }: RouterOptions = {}): Router {
  const table = new RouteTable();
  const ledger: Ledger = { open: [], responded };

  function handle(request: IncomingMessage, response: ServerResponse, next?: () => void): void {
    const path = requestPath(request);
    const route = table.routeFor(path);
    const filters = table.filtersFor(path);
    if (!route && filters.length === 0) return next ? next() : sendStatus(response, 404);
    // A response that has closed already would never be seen to end.
    if (response.destroyed) return;
    const wait = obstacle(route, filters);
    if (wait) return void wait.then(() => request.socket.destroyed || handle(request, response, next));
    const exchange = new Exchange(ledger, request, response, route, filters, next);
    if (tracer?.wanted) exchange.proceedTraced(tracer);
    else exchange.proceed();
  }

  function upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): boolean {
    // Some clients offer HTTP/2 with every request, and expect a plain answer from a server that does not speak it.
    if (request.headers.upgrade === 'h2c') return false;
    const path = requestPath(request);
    const route = table.routeFor(path);
    const filters = table.filtersFor(path);
    if (!route || !(route.starting || route.tenant.held || route.mount.upgrade)) return false;
    // Node's server no longer listens for this connection's errors.
    socket.on('error', ignore);
    const wait = obstacle(route, filters);
    if (wait) {
      void wait.then(() => socket.destroyed || upgrade(request, socket, head) || socket.destroy());
      return true;
    }
    new UpgradeExchange(ledger, request, new http.ServerResponse(request), route, filters).start(head, tracer);
    return true;
  }

  function conflicts(incoming: Scope[], outgoing: Scope[]): Map<HttpScope, Fault> {
    const moving = new Set<unknown>([...incoming, ...outgoing]);
    const claimed = new Map<string, Scope>();
    const faults = new Map<HttpScope, Fault>();
    const rivalAt = (prefix: string): Route['tenant'] | undefined => {
      const current = table.at(prefix)?.tenant;
      return current && !moving.has(current) ? current : claimed.get(prefix);
    };
    // Where two newcomers want one prefix, it stays with the bundle that has it now.
    for (const scope of incoming) {
      for (const prefix of scope.prefixes) {
        if (table.at(prefix)?.tenant.owner.id === scope.owner.id) claimed.set(prefix, scope);
      }
    }
    for (const scope of incoming) {
      const taken = scope.prefixes.find((prefix) => (rivalAt(prefix) ?? scope) !== scope);
      if (taken) faults.set(scope, prefixTaken(taken, rivalAt(taken)!.owner).fault);
      else for (const prefix of scope.prefixes) claimed.set(prefix, scope);
    }
    return faults;
  }

  function commit(incoming: Scope[], outgoing: Scope[]): void {
    for (const scope of outgoing) scope.setLive(false);
    for (const scope of incoming) scope.setLive(true);
  }

  function hold(scopes: Scope[]): () => void {
    let resume = ignore;
    const held = new Promise<void>((resolve) => (resume = resolve));
    for (const scope of scopes) scope.hold(held);
    return () => {
      for (const scope of scopes) scope.release(held);
      resume();
    };
  }

  const open: Router['open'] = (owner) => new Scope(owner, table, ledger.open);
  const connections: Router['connections'] = () => new Set(ledger.open.map(({ socket }) => socket));
  return { open, conflicts, commit, hold, handle, upgrade, connections };
}
