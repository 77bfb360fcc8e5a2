import { subscribe } from 'node:diagnostics_channel';
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Context, Span, SpanKind, SpanStatusCode, Tracer } from '@opentelemetry/api';
import { activeSpan, extract, SPAN } from './active.ts';
import { methodName, requestAttributes } from './http-attributes.ts';
import type { Sdk } from './types.ts';

const SERVER: SpanKind.SERVER = 1;
const ERROR: SpanStatusCode.ERROR = 2;

interface Served {
  span: Span;
  prefix?: string;
  /** The route's template, where the bundle's framework has told it. */
  route?: string;
}

const served = new WeakMap<IncomingMessage, Served>();
let hearsFastify = false;

function hearFastify(): void {
  hearsFastify = true;
  subscribe('tracing:fastify.request.handler:start', (message) => {
    const { request, route } = message as { request: { raw: IncomingMessage }; route?: { url?: string } };
    const state = served.get(request.raw);
    if (state) state.route = route?.url;
  });
}

/** Gives each request one server span. */
export class ServerSpans {
  readonly #sdk: Sdk;
  readonly #tracer: Tracer;
  readonly #root: Context | undefined;

  /** Without `root`, the SDK is an agent's, whose context may already hold the request's span or forbid one. */
  constructor(sdk: Sdk, root: Context | undefined) {
    this.#sdk = sdk;
    this.#tracer = sdk.trace.getTracer('graft');
    this.#root = root;
    if (!hearsFastify) hearFastify();
  }

  /** Runs `serve` in the request's span, which lasts until the response is over. */
  request(request: IncomingMessage, response: ServerResponse, serve: () => void): void {
    if (served.has(request) || response.destroyed || this.#adopt(request)) return serve();
    const [state, context] = this.#start(request);
    const { socket } = request;
    const finish = (): void => {
      socket.off('close', finish);
      response.off('close', finish);
      end(state, request, response);
    };
    response.on('close', finish);
    // A pipelined response hears nothing of its connection until its turn comes.
    if (!response.socket) socket.setMaxListeners(0).on('close', finish);
    this.#sdk.context.bind(context, request);
    this.#sdk.context.bind(context, response);
    this.#sdk.context.with(context, serve);
  }

  /** A connection may last for days, so the span of an upgrade ends once the bundle has been given it. */
  upgrade(request: IncomingMessage, serve: () => void): void {
    if (this.#adopt(request)) return serve();
    const [state, context] = this.#start(request);
    this.#sdk.context.with(context, serve);
    end(state, request);
  }

  /** Says which revision has the request. `prefix` is absent when only a filter claims it. */
  routed(request: IncomingMessage, { name, version }: { name: string; version?: string }, prefix?: string): void {
    const state = served.get(request);
    if (!state) return;
    state.prefix = prefix === '/' ? '' : prefix;
    state.span.setAttributes({ 'graft.bundle.name': name, 'graft.bundle.version': version });
  }

  /** Takes the span that an agent has made for the request. The agent names and ends it. */
  #adopt(request: IncomingMessage): boolean {
    const span = this.#root ? undefined : activeSpan();
    // One that has ended is left over from the code that opened the server.
    if (!span || Reflect.get(span, 'ended') === true) return false;
    served.set(request, { span });
    return true;
  }

  #start(request: IncomingMessage): [Served, Context] {
    const base = this.#root ?? this.#sdk.context.active().deleteValue(SPAN);
    const parent = extract(this.#sdk, base, request.headers);
    const options = { kind: SERVER, attributes: requestAttributes(request) };
    const state = { span: this.#tracer.startSpan(methodName(request), options, parent) };
    served.set(request, state);
    return [state, parent.setValue(SPAN, state.span)];
  }
}

function end(state: Served, request: IncomingMessage, response?: ServerResponse): void {
  const { span } = state;
  const route = routeOf(state, request);
  if (route) span.updateName(`${methodName(request)} ${route}`).setAttribute('http.route', route);
  if (response?.headersSent) span.setAttribute('http.response.status_code', response.statusCode);
  const failure = response && failureOf(response);
  if (failure) span.setAttribute('error.type', failure).setStatus({ code: ERROR });
  span.end();
}

function failureOf({ headersSent, statusCode, writableEnded }: ServerResponse): string | undefined {
  if (headersSent && statusCode >= 500) return String(statusCode);
  return writableEnded ? undefined : 'aborted';
}

function routeOf({ route, prefix }: Served, request: IncomingMessage): string | undefined {
  if (route || prefix === undefined) return route;
  // Express leaves its route on the request. Under a nested router, `baseUrl` could hold ids.
  const { route: matched, baseUrl } = request as { route?: { path?: unknown }; baseUrl?: string };
  return typeof matched?.path === 'string' && baseUrl === prefix ? prefix + matched.path : `${prefix}/*`;
}
