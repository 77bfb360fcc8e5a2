import { EventEmitter } from 'node:events';
import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Host } from '../host/types.ts';

/** How long a connection that was accepted just before the server closed has to send its request. */
const ARRIVAL_MS = 250;
const SWEEP_MS = 50;
/** How long an embedding application's own requests have at shutdown. */
const APPLICATION_DRAIN_MS = 10_000;

/** The request as it came, less its wish to switch protocols. */
function withoutUpgrade({ method, url, httpVersion, rawHeaders }: IncomingMessage): Buffer {
  const lines = [`${method} ${url} HTTP/${httpVersion}`];
  for (let index = 0; index < rawHeaders.length; index += 2) {
    if (rawHeaders[index]!.toLowerCase() !== 'upgrade') lines.push(`${rawHeaders[index]}: ${rawHeaders[index + 1]}`);
  }
  return Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1');
}

/**
 * Agents wrap the `emit` of all servers, so a request must go through that on its way to the bundles. The stand-in is
 * the server in all but its listeners, and has `listener` as its only one.
 */
function standInFor(server: Server, listener: (request: IncomingMessage, response: ServerResponse) => void): Server {
  const standIn: Server = Object.create(server);
  Reflect.apply(EventEmitter, standIn, []);
  return standIn.on('request', listener);
}

/** A server whose requests go to the bundles first, and then to its own listeners. */
export class MountedServer {
  readonly #server: Server;
  #leaving = false;
  #closed: Promise<unknown> | undefined;

  constructor(server: Server, { handle, upgrade }: Host['http']) {
    this.#server = server;
    // A listener could not keep a request from the others, so this goes in front of them all.
    const prototype: EventEmitter = Object.getPrototypeOf(server);
    const own = Object.hasOwn(server, 'emit') ? (server as EventEmitter).emit.bind(server) : undefined;
    const toApplication = (request: IncomingMessage, response: ServerResponse): boolean =>
      own ? own('request', request, response) : EventEmitter.prototype.emit.call(server, 'request', request, response);
    const serve = (request: IncomingMessage, response: ServerResponse): void => {
      if (this.#leaving) response.shouldKeepAlive = false;
      handle(
        request,
        response,
        server.listenerCount('request') > 0 ? () => toApplication(request, response) : undefined,
      );
    };
    const standIn = standInFor(server, serve);
    server.emit = (event: string, ...args: unknown[]): boolean => {
      if (event === 'upgrade' && upgrade(...(args as Parameters<typeof upgrade>))) return true;
      if (event !== 'request') return own ? own(event, ...args) : prototype.emit.call(server, event, ...args);
      // The server's own `emit` leads to the agent too, which would see the application's requests twice.
      if (!own && prototype.emit !== EventEmitter.prototype.emit) return prototype.emit.call(standIn, event, ...args);
      serve(args[0] as IncomingMessage, args[1] as ServerResponse);
      return true;
    };
    server.on('upgrade', (request, socket, head) => {
      if (server.listenerCount('upgrade') === 1) this.#servePlainly(request, socket, head);
    });
  }

  /** From now on, each response tells its client to connect anew. */
  leave(): void {
    this.#leaving = true;
  }

  /** Resolves when no further request is to be expected. */
  async stopAccepting(): Promise<void> {
    this.#closed = new Promise((resolve) => this.#server.close(resolve));
    const sweep = setInterval(() => this.#server.closeIdleConnections(), SWEEP_MS).unref();
    void this.#closed.then(() => clearInterval(sweep));
    await this.#closedWithin(ARRIVAL_MS);
  }

  async drainApplication(): Promise<void> {
    if (this.#server.listenerCount('request') > 0) await this.#closedWithin(APPLICATION_DRAIN_MS);
  }

  /** Closes the connections that are left. */
  async finish(): Promise<void> {
    await this.#closedWithin(ARRIVAL_MS);
    this.#server.closeAllConnections();
  }

  #closedWithin(ms: number): Promise<unknown> {
    return Promise.race([this.#closed, sleep(ms, undefined, { ref: false })]);
  }

  /** Does what a server with no `upgrade` listener would. Node has given the connection up, so it is fed in again. */
  #servePlainly(request: IncomingMessage, socket: Duplex, head: Buffer): void {
    socket.unshift(Buffer.concat([withoutUpgrade(request), head]));
    this.#server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket);
  }
}
