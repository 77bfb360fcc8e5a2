import { errorMonitor, type EventEmitter } from 'node:events';
import { Server, type Socket } from 'node:net';
import { type Origin, originOf } from '../tracing/origin.ts';
import { callers } from '../tracing/stacks.ts';
import { initiators } from '../tracing/uncaught.ts';

const resourcesOf = new WeakMap<Origin, Resources>();

/** What a load has opened that would end with its process under plain Node: servers, workers, children and hooks. */
export class Resources {
  readonly #origin: Origin;
  readonly #open = new Map<object, () => void>();
  #collected: FinalizationRegistry<object> | undefined;
  #listens = false;
  #ended = false;

  constructor(origin: Origin) {
    this.#origin = origin;
    resourcesOf.set(origin, this);
  }

  /** Whether it has ever had a server listen. */
  get listens(): boolean {
    return this.#listens;
  }

  /** Calls `close` at the end, unless the resource has emitted `closed` by then. */
  add(resource: EventEmitter, closed: string, close: () => void): void {
    const silence = (): void => {
      // A pool would answer the exit of a worker by starting another.
      resource.emit = () => false;
      close();
    };
    if (this.#ended) return silence();
    this.#open.set(resource, silence);
    resource.once(closed, () => this.#open.delete(resource));
  }

  addCleanup(cleanup: () => void): void {
    if (this.#ended) cleanup();
    else this.#open.set(cleanup, cleanup);
  }

  /** Calls `close` at the end if the object is still in memory, for things that do not say when they are closed. */
  addWeak<Resource extends object>(resource: Resource, close: (resource: Resource) => void): void {
    const reference = new WeakRef(resource);
    const cleanup = (): void => {
      const kept = reference.deref();
      if (kept) close(kept);
    };
    this.addCleanup(cleanup);
    (this.#collected ??= new FinalizationRegistry((key) => this.#open.delete(key))).register(resource, cleanup);
  }

  addServer(server: Server): void {
    if (this.#open.has(server)) return;
    this.#listens = true;
    const sockets = new Set<Socket>();
    const accept = (socket: Socket): void => void sockets.add(socket.once('close', () => sockets.delete(socket)));
    const close = (): void => {
      this.#origin.warn(
        'left a server listening, which is now closed. Close it in `stop`, to let its requests finish.',
      );
      server.close();
      for (const socket of sockets) socket.destroy();
    };
    // One that the bundle has closed is left to finish its requests. One that is still binding is closed when it can be.
    const end = (): void => void (server.listening ? close() : server.once('listening', close));
    server.on('connection', accept).once('close', () => {
      server.off('connection', accept);
      this.#open.delete(server);
    });
    if (this.#ended) end();
    else this.#open.set(server, end);
  }

  end(): void {
    this.#ended = true;
    for (const close of this.#open.values()) close();
    this.#open.clear();
  }
}

/**
 * Gives each server that listens to the bundle that asked for it, also when a library bundle or a system package makes
 * the call. Every kind of server inherits this method. @returns a function that undoes this.
 */
export function trackServers(): () => void {
  const previous = Server.prototype.listen;
  function listen(this: Server, ...args: unknown[]): Server {
    const origins = [...callers().map(({ origin }) => origin), ...initiators()].flatMap((id) => originOf(id) ?? []);
    const owner = origins.find(({ role }) => role !== 'library') ?? origins[0];
    if (owner) resourcesOf.get(owner)?.addServer(this);
    const server = Reflect.apply(previous, this, args) as Server;
    if (this instanceof process.getBuiltinModule('node:http').Server) owner?.owner.listens?.();
    if (!this.listening) owner?.owner.binding?.(bound(this));
    return server;
  }
  Server.prototype.listen = listen;
  return () => {
    if (Server.prototype.listen === listen) Server.prototype.listen = previous;
  };
}

/** Resolves when a server listens or gives up, with the error if the code has no listener for it. */
function bound(server: EventEmitter): Promise<unknown> {
  return new Promise((resolve) => {
    const settle = (error?: unknown): void => {
      server.off('listening', settle).off('close', settle).off(errorMonitor, settle);
      resolve(server.listenerCount('error') === 0 ? error : undefined);
    };
    server.on('listening', settle).on('close', settle).on(errorMonitor, settle);
  });
}
