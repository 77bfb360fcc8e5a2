import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { ignore } from '../base/async.ts';
import type { BundleId, Fault } from '../protocol/index.ts';
import type { ServerSpans } from '../telemetry/server-spans.ts';
import { isClosed } from './closures.ts';
import type { Filter, Route } from './entry.ts';
import { Exchange, type OpenRequests } from './exchange.ts';
import * as http from './node-http.ts';
import { originForm, pathOf } from './paths.ts';
import type { RequestContext } from './request-context.ts';
import { refuseUpgrade, sendStatus } from './responses.ts';
import { prefixTaken, RouteGroup } from './route-group.ts';
import { RouteHistory } from './route-history.ts';
import { RouteTable } from './table.ts';
import type { Closure, HttpRoutes, Router } from './types.ts';
import { UnansweredRequests } from './unanswered.ts';
import { UpgradeExchange } from './upgrade-exchange.ts';

export interface RouterOptions {
  tracer?: RequestContext;
  observer?: OpenRequests['observer'];
  spans?: ServerSpans;
}

/** What a request must wait for before it is routed again. */
function blockerOf(route: Route | undefined, filters: readonly Filter[]): Promise<void> | undefined {
  for (const filter of filters) if (filter.group.held) return filter.group.held;
  return route?.group.held ?? route?.starting;
}

function requestPath(request: IncomingMessage): string {
  return pathOf((request.url = originForm(request.url ?? '/')));
}

export function createRouter({ tracer, observer, spans }: RouterOptions = {}): Router {
  const table = new RouteTable();
  const exchanges: Exchange[] = [];
  const unanswered = new UnansweredRequests(exchanges);
  const openRequests: OpenRequests = { open: exchanges, unanswered, observer, lastCodeId: 0 };
  let closures: readonly Closure[] = [];
  const histories = new Map<BundleId, RouteHistory>();

  function handle(request: IncomingMessage, response: ServerResponse, next?: () => void): void {
    const path = requestPath(request);
    const route = table.routeFor(path, request);
    const filters = table.filtersFor(path);
    if (closures.length > 0 && isClosed(closures, path, route)) return sendStatus(response, 503);
    if (!route && filters.length === 0) return next ? next() : sendStatus(response, 404);
    // A response that has closed already would never be seen to end.
    if (response.destroyed) return;
    const wait = blockerOf(route, filters);
    if (wait) return void wait.then(() => request.socket.destroyed || handle(request, response, next));
    spans?.routed(request, (route ?? filters[0]!).group.owner, route?.prefix);
    const exchange = new Exchange(openRequests, request, response, route, filters, next);
    if (tracer?.wanted) exchange.proceedTraced(tracer);
    else exchange.proceed();
  }

  function upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): boolean {
    // Some clients offer HTTP/2 with every request, and expect a plain answer from a server that does not speak it.
    if (request.headers.upgrade === 'h2c') return false;
    const path = requestPath(request);
    const route = table.routeFor(path, request);
    const filters = table.filtersFor(path);
    if (closures.length > 0 && isClosed(closures, path, route)) {
      refuseUpgrade(socket);
      return true;
    }
    if (!route || !(route.starting || route.group.held || route.mount.upgrade)) return false;
    // Node's server no longer listens for this connection's errors.
    socket.on('error', ignore);
    const wait = blockerOf(route, filters);
    if (wait) {
      void wait.then(() => socket.destroyed || upgrade(request, socket, head) || socket.destroy());
      return true;
    }
    const start = (): void => {
      spans?.routed(request, route.group.owner, route.prefix);
      new UpgradeExchange(openRequests, request, new http.ServerResponse(request), route, filters).start(head, tracer);
    };
    if (spans) spans.upgrade(request, start);
    else start();
    return true;
  }

  function conflicts(incoming: RouteGroup[], outgoing: RouteGroup[]): Map<HttpRoutes, Fault> {
    const moving = new Set<unknown>([...incoming, ...outgoing]);
    const claimed = new Map<string, RouteGroup>();
    const faults = new Map<HttpRoutes, Fault>();
    const holderOf = (prefix: string): Route['group'] | undefined => {
      const current = table.at(prefix)?.group;
      return current && !moving.has(current) ? current : claimed.get(prefix);
    };
    // Where two newcomers want one prefix, it stays with the bundle that has it now.
    for (const group of incoming) {
      for (const prefix of group.prefixes) {
        if (table.at(prefix)?.group.owner.id === group.owner.id) claimed.set(prefix, group);
      }
    }
    for (const group of incoming) {
      const taken = group.prefixes.find((prefix) => (holderOf(prefix) ?? group) !== group);
      if (taken) faults.set(group, prefixTaken(taken, holderOf(taken)!.owner).fault);
      else for (const prefix of group.prefixes) claimed.set(prefix, group);
    }
    return faults;
  }

  function commit(incoming: RouteGroup[], outgoing: RouteGroup[]): void {
    for (const group of outgoing) group.setLive(false);
    for (const group of incoming) group.setLive(true);
  }

  function hold(groups: RouteGroup[]): () => void {
    let resume = ignore;
    const held = new Promise<void>((resolve) => (resume = resolve));
    for (const group of groups) group.hold(held);
    return () => {
      for (const group of groups) group.release(held);
      resume();
    };
  }

  function historyOf(bundle: BundleId): RouteHistory {
    if (!histories.has(bundle)) histories.set(bundle, new RouteHistory());
    return histories.get(bundle)!;
  }

  return {
    open: (owner) => new RouteGroup(owner, historyOf(owner.id), table, exchanges),
    conflicts,
    commit,
    hold,
    handle: spans
      ? (request, response, next) => spans.request(request, response, () => handle(request, response, next))
      : handle,
    upgrade,
    connections: () => new Set(exchanges.map(({ socket }) => socket)),
    close: (list) => void (closures = list),
    progress: () => {
      const answered = exchanges.filter(({ response }) => response.writableEnded).length;
      return `${exchanges.at(-1)?.started} ${exchanges.length} ${answered}`;
    },
    lastCodeId: () => openRequests.lastCodeId,
    historyOf,
    forget: (bundle) => void histories.delete(bundle),
    sweep: (milliseconds) => unanswered.sweep(milliseconds),
    waitingMs: (bundle) => unanswered.waitingMs(bundle),
  };
}
