import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Logger } from 'pino';
import type { HttpApi, HttpHandlerOptions } from '../api/http.ts';
import type { BundleId, Fault } from '../protocol/index.ts';
import type { RouteHistory } from './route-history.ts';
import type { TrafficCounter } from './traffic.ts';

/** Limits a handler to one host name. It is a symbol, since only the runtime itself offers that. */
export const FOR_HOST = Symbol('host');
export type HostedHandlerOptions = HttpHandlerOptions & { [FOR_HOST]?: string };

export interface HttpOwner {
  id: BundleId;
  /** The bundle's package name, for messages. */
  name: string;
  version?: string;
  /** What a relative path given to `static` starts from. */
  directory: string;
  /** Names its loaded code to the loader. */
  codeId: number;
  log: Logger;
  /** Its routes changed after the commit. */
  changed(): void;
  /** A route that nobody waits for could not start. */
  reportUncaught(error: unknown, doing: string): void;
}

/** One revision's routes and filters. They take no request before the commit; later ones go live when ready. */
export interface HttpRoutes {
  readonly api: HttpApi;
  readonly prefixes: string[];
  readonly filterPrefixes: string[];
  readonly traffic: TrafficCounter;
  /** Whether `ready` would resolve at once. */
  readonly settled: boolean;
  /** Waits until all that was registered so far can serve. Rejects with a plugin's own error. */
  ready(): Promise<void>;
  /** Waits for its requests, streams and WebSockets; when `deadline` aborts, it closes those that are left. */
  drain(deadline: AbortSignal): Promise<void>;
  /** Closes its Fastify instances. */
  close(): Promise<void>;
}

/** The paths of a bundle that is kept from serving. They answer 503. */
export interface Closure {
  bundle: BundleId;
  routes: readonly string[];
  /** The prefixes of its filters. What a filter guarded must not become open because the filter is gone. */
  filters: readonly string[];
  applies(): boolean;
}

export interface Router {
  open(owner: HttpOwner): HttpRoutes;
  /** The incoming groups that claim a prefix which would be taken, each with a fault that names the owner. */
  conflicts(incoming: HttpRoutes[], outgoing: HttpRoutes[]): Map<HttpRoutes, Fault>;
  /** Switches routes in one synchronous step. */
  commit(incoming: HttpRoutes[], outgoing: HttpRoutes[]): void;
  /** Makes new requests for these groups wait. The returned function sends them to whoever serves by then. */
  hold(routes: HttpRoutes[]): () => void;
  /** Without `next`, a request that no bundle claims gets 404. */
  handle(request: IncomingMessage, response: ServerResponse, next?: () => void): void;
  /** @returns whether a bundle took the connection. */
  upgrade(request: IncomingMessage, socket: Duplex, head: Buffer): boolean;
  /** The connections that a bundle is answering on, or has taken. */
  connections(): Set<Socket>;
  /** Takes the place of the earlier list. */
  close(closures: readonly Closure[]): void;
  /** Differs after any request has begun or been answered, until the event loop turns. */
  progress(): string;
  /** The `codeId` of the bundle that was last given a request. */
  lastCodeId(): number;
  historyOf(bundle: BundleId): RouteHistory;
  /** Drops the history of a bundle that is gone. */
  forget(bundle: BundleId): void;
  /** Counts the requests that have now waited too long. Call it at intervals, with the length of one. */
  sweep(milliseconds: number): void;
  /** The age of the bundle's oldest request that may soon count as unanswered. */
  waitingMs(bundle: BundleId): number | undefined;
}
