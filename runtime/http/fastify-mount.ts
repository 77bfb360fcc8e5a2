import type { IncomingMessage, ServerResponse } from 'node:http';
import { setImmediate } from 'node:timers/promises';
import { LogController } from 'fastify';
import type { FastifyInstance, FastifyPluginAsync, FastifyPluginCallback, FastifyReply, FastifyRequest } from 'fastify';
import type { Logger } from 'pino';
import type { HttpFastifyOptions } from '../api/http.ts';
import type { Mount } from './entry.ts';
import { deferConstraintMatchers, deferNotFoundRoutes, fastifyWithLazyCompilers } from './fastify-internals.ts';

export type Plugin = FastifyPluginAsync | FastifyPluginCallback;

export const FASTIFY_OPTIONS: readonly string[] = [
  'ajv',
  'bodyLimit',
  'genReqId',
  'requestIdHeader',
  'routerOptions',
  'trustProxy',
] satisfies (keyof HttpFastifyOptions)[];

/** Logs the requests that fail, and no others. */
class FailureLog extends LogController {
  override defaultErrorLog(error: Error, request: FastifyRequest, reply: FastifyReply): void {
    if (reply.statusCode >= 500) request.log.error({ err: error, method: request.method }, 'A request failed');
  }
}

const logController = new FailureLog({ disableRequestLogging: true });

deferConstraintMatchers();

/** Settles when the next instance may boot. It is dropped when done, as a promise holds its maker's async context. */
let nextTurn: Promise<void> | undefined;

/** One instance begins to boot in each turn of the event loop, so that hundreds at once do not starve requests. */
async function boot(app: FastifyInstance): Promise<void> {
  const turn = nextTurn ?? Promise.resolve();
  const following: Promise<void> = (nextTurn = turn.then(async () => {
    await setImmediate();
    if (nextTurn === following) nextTurn = undefined;
  }));
  await turn;
  await app.ready();
}

/** Fastify ignores the prefix of a plugin that opts out of encapsulation, as one that is yet to be imported may. */
function encapsulated(plugin: FastifyPluginAsync): FastifyPluginAsync {
  if (typeof plugin === 'function' && !Reflect.get(plugin, Symbol.for('skip-override'))) return plugin;
  return async (scope) => void scope.register(plugin);
}

/** Runs a plugin in an instance whose server never listens: the router brings it its requests. */
export function fastifyMount(
  prefix: string,
  plugin: Plugin,
  log: Logger,
  options: HttpFastifyOptions & { pluginTimeout: number },
): Mount {
  // Given as an option, the logger would cost each request a child logger and two listeners.
  const app = fastifyWithLazyCompilers({ ...options, logController, childLoggerFactory: () => log });
  app.log = log;
  deferNotFoundRoutes(app);
  void app.register(encapsulated(plugin as FastifyPluginAsync), { prefix: prefix === '/' ? '' : prefix });

  const { server } = app;
  const upgrade: Mount['upgrade'] = (request, socket, head) => server.emit('upgrade', request, socket, head);
  let handle: (request: IncomingMessage, response: ServerResponse) => void = app.routing;
  // Until a plugin listens too, the server would only pass each request on to Fastify.
  server.on('newListener', (event) => {
    if (event === 'request') handle = (request, response) => server.emit('request', request, response);
  });
  return {
    ready: boot(app),
    handle: (request, response) => handle(request, response),
    get upgrade() {
      return server.listenerCount('upgrade') > 0 ? upgrade : undefined;
    },
    close: () => app.close(),
  };
}
