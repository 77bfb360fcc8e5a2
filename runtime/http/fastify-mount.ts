import Fastify, { LogController } from 'fastify';
import type { FastifyPluginAsync, FastifyPluginCallback, FastifyReply, FastifyRequest } from 'fastify';
import type { Logger } from 'pino';
import type { Mount } from './entry.ts';

export type Plugin = FastifyPluginAsync | FastifyPluginCallback;

/** Logs the requests that fail, and no others. */
class FailureLog extends LogController {
  override defaultErrorLog(error: Error, request: FastifyRequest, reply: FastifyReply): void {
    if (reply.statusCode >= 500) request.log.error({ err: error, method: request.method }, 'A request failed');
  }
}

const logController = new FailureLog({ disableRequestLogging: true });

/** Runs a plugin in an instance whose server never listens: the router emits the server's events. */
export function fastifyMount(prefix: string, plugin: Plugin, log: Logger, timeoutMs: number): Mount {
  // Given as an option, the logger would cost each request a child logger and two listeners.
  const app = Fastify({ pluginTimeout: timeoutMs, logController, childLoggerFactory: () => log });
  app.log = log;
  // The outer plugin makes the prefix hold for one that opts out of encapsulation, too.
  void app.register(async (scope) => void scope.register(plugin as FastifyPluginAsync), {
    prefix: prefix === '/' ? '' : prefix,
  });

  const { server } = app;
  const upgrade: Mount['upgrade'] = (request, socket, head) => server.emit('upgrade', request, socket, head);
  return {
    ready: app.ready(),
    handle: (request, response) => server.emit('request', request, response),
    get upgrade() {
      return server.listenerCount('upgrade') > 0 ? upgrade : undefined;
    },
    close: () => app.close(),
  };
}
