// The main module of the process of a bundle that exports `start`.
import { subscribe } from 'node:diagnostics_channel';
import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { pathToFileURL } from 'node:url';
import { destination, pino } from 'pino';
import type { Activator, BundleContext } from '../api/context.ts';
import { FAULTS } from '../base/faults.ts';
import * as http from '../http/node-http.ts';
import { sendStatus } from '../http/responses.ts';
import type { Router } from '../http/types.ts';
import { ROOT_SCOPE, SCOPE_HEADER } from '../ipc/context.ts';
import { type ChildSettings, SETTINGS } from '../ipc/types.ts';
import { GraftError } from '../protocol/index.ts';
import { traceFields } from '../telemetry/active.ts';
import { createContext } from './context/context.ts';
import { Link } from './context/link.ts';
import { type Bundle, RemoteScope } from './context/scope.ts';
import { joinTraces } from './telemetry.ts';

const { entry, socket, tracing } = Reflect.get(process, SETTINGS) as ChildSettings;
if (tracing) joinTraces(tracing);
const scopes = new Map<number, RemoteScope>();
let bundle: Bundle;
let activator: Activator;
let context: BundleContext;

const link: Link = new Link({
  async load(identity, level) {
    const log = pino({ level, base: null, timestamp: false, mixin: traceFields }, destination({ sync: true }));
    bundle = { link, identity, log, scopes };
    [activator] = await Promise.all([importActivator(), listen()]);
    return { handover: typeof activator.handover === 'function' };
  },
  async start(previous, pod) {
    Object.assign(bundle, { previous, pod: Object.freeze(pod) });
    const root = new RemoteScope(bundle, ROOT_SCOPE);
    context = createContext(root);
    await activator.start?.(context);
    await root.openRoutes();
  },
  handover: async () => activator.handover?.(context),
  async stop() {
    await scopes.get(ROOT_SCOPE)?.closeRoutes();
    await activator.stop?.(context);
  },
  callback: async (id, name, parameters) => link.callbacks.get(id)?.[name]?.(...(parameters as never[])),
  instance: async (id, name, parameters) => scopes.get(id)?.instance?.[name]?.(...(parameters as never[])),
  abort: (id, signal) => scopes.get(id)?.abort(signal),
  close: async (id) => scopes.get(id)?.close(),
});

// As in the pod's process, an uncaught error counts against the bundle and does not end it.
const survive = (error: unknown): void => link.reportUncaught(error);
process.on('uncaughtException', survive).on('unhandledRejection', survive);

/** An entry with no `start` may be a worker that does its work as it is imported, but it must not be a server. */
async function importActivator(): Promise<Activator> {
  const needsRoute = new GraftError(FAULTS.ServerNeedsRoute, 'It is an HTTP server, exports no start and has no route');
  const heard = { listens: false, withoutStart: false };
  subscribe('tracing:net.server.listen:asyncStart', (message) => {
    const { server, options } = message as { server: unknown; options: { path?: string } };
    if (!(server instanceof http.Server) || options.path === socket) return;
    heard.listens = true;
    if (heard.withoutStart) survive(needsRoute);
  });
  const exports = await import(pathToFileURL(entry).href);
  // Node finds only some of the names that a CommonJS module exports.
  const found = [exports, exports.default].find((it) => typeof (it?.start ?? it?.stop) === 'function');
  if (found) return found;
  if (heard.listens || typeof exports.default?.fetch === 'function') throw needsRoute;
  heard.withoutStart = true;
  return {};
}

function listen(): Promise<unknown> {
  const server = http.createServer({ keepAliveTimeout: 0, requestTimeout: 0 }, (request, response) => {
    const router = routerFor(request);
    if (router) router.handle(request, response);
    else sendStatus(response, 503);
  });
  server.on('upgrade', (request, client, head) => {
    if (!routerFor(request)?.upgrade(request, client, head)) client.end('HTTP/1.1 404 Not Found\r\n\r\n');
  });
  return once(server.listen({ path: socket, backlog: 4096 }), 'listening');
}

/** Takes off what the host added to a request, and puts back the client's address. */
function routerFor({ headers, socket: connection }: IncomingMessage): Router | undefined {
  const [scope, client] = String(headers[SCOPE_HEADER]).split(' ');
  delete headers[SCOPE_HEADER];
  Object.defineProperty(connection, 'remoteAddress', { value: client, configurable: true });
  return scopes.get(Number(scope))?.router;
}
