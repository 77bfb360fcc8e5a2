import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import type { FastifyPluginAsync, FastifyPluginCallback, FastifyServerOptions } from 'fastify';
import type { Registration } from './registration.ts';

/** A request as Express gives it to what it mounts: `url` is what follows the prefix. */
export interface MountedRequest extends IncomingMessage {
  url: string;
  /** The URL as it was sent. */
  originalUrl: string;
  /** The prefix, or `''` for `/`. */
  baseUrl: string;
}

/** Passes a request on. With an error, it fails the request instead. */
export type HttpNext = (error?: unknown) => void;

// These are declared as methods so that functions typed for Express's richer request and response fit too.
interface Callbacks {
  handler(request: MountedRequest, response: ServerResponse, next: HttpNext): unknown;
  filter(request: IncomingMessage, response: ServerResponse, next: HttpNext): unknown;
  fetch(request: Request, env: HttpFetchEnv, context: HttpFetchContext): Response | Promise<Response>;
}

/** A Node request listener, or an Express application, router or middleware. A throw gives 500, or the error's `status`. */
export type HttpHandler = Callbacks['handler'];

/** Answers a request itself, or calls `next`. It sees the whole URL, and WebSocket handshakes too. */
export type HttpFilter = Callbacks['filter'];

/** A function from a Request to a Response, or an application that has one as `fetch`, as Hono's has. */
export type HttpFetchHandler = Callbacks['fetch'] | Pick<Callbacks, 'fetch'>;

/** A fetch handler's second argument, which Hono calls `c.env`. */
export interface HttpFetchEnv {
  /** Node's own request, for the client's address and the URL as it was sent. */
  incoming: MountedRequest;
}

/** A fetch handler's third argument, in the shape that handlers written for Cloudflare Workers expect. */
export interface HttpFetchContext {
  /** Lets a task go on after the response. Its failure is logged, and a revision that stops waits for it. */
  waitUntil(task: Promise<unknown>): void;
  /** Does nothing. */
  passThroughOnException(): void;
  props: Record<string, unknown>;
}

/** The options of Fastify's factory that a bundle may set. The server and the logger are the pod's. */
export type HttpFastifyOptions = Pick<
  FastifyServerOptions,
  'ajv' | 'bodyLimit' | 'genReqId' | 'requestIdHeader' | 'routerOptions' | 'trustProxy'
>;

export interface HttpHandlerOptions {
  /** Takes the prefix's WebSocket connections, like a listener of a Node server's `upgrade` event. */
  upgrade?(request: MountedRequest, socket: Duplex, head: Buffer): unknown;
}

export interface HttpFilterOptions {
  /** Default: `/`, which is every request. */
  prefix?: string;
  /** The highest runs first. Equal ones run in the order of their bundles' names, then of registration. Default: 0. */
  ranking?: number;
}

/**
 * A prefix is a path such as `/shop/cart`, and has one owner. A request goes to the longest prefix that matches it by
 * whole segments; `/` matches all. Requests under way outlast a withdrawal.
 */
export interface HttpApi {
  /** Runs a plugin in a Fastify instance of its own. Its routes are relative to the prefix. */
  fastify(prefix: string, plugin: FastifyPluginAsync, options?: HttpFastifyOptions): Registration;
  fastify(prefix: string, plugin: FastifyPluginCallback, options?: HttpFastifyOptions): Registration;
  handler(prefix: string, handler: HttpHandler, options?: HttpHandlerOptions): Registration;
  /** The request's URL lacks the prefix. Both bodies stream, and its signal aborts if the answer is not finished. */
  fetch(prefix: string, handler: HttpFetchHandler): Registration;
  /** Serves a folder's files. A relative path starts from the bundle's root. */
  static(prefix: string, directory: string | URL): Registration;
  /** Runs before the handlers of all bundles. */
  filter(options: HttpFilterOptions, filter: HttpFilter): Registration;
}
