import { type ListenOptions, Server, Socket } from 'node:net';

/** A full queue of a Unix socket refuses connections at once, where TCP would try again. */
const BACKLOG = 4096;
const LOOPBACK = /^(localhost|127\.0\.0\.1|0\.0\.0\.0|::1?)$/;

/**
 * Sends the first `listen` of an HTTP server on a fixed port to a Unix socket, so that two versions can overlap.
 * @returns a function that gives that server, once there is one.
 */
export function divertListen(path: string, onListening: () => void): () => Server | undefined {
  const { listen } = Server.prototype;
  let diverted: { port: number; server: Server } | undefined;
  let twins = 0;

  Server.prototype.listen = function (this: Server, ...parameters: unknown[]): Server {
    const port = portOf(parameters[0]);
    const isHttp = this instanceof process.getBuiltinModule('node:http').Server;
    if (!isHttp || !port || (diverted && diverted.port !== port)) return Reflect.apply(listen, this, parameters);
    // Fastify, for one, opens a second server on the same port for the other address of localhost.
    const isTwin = diverted?.server.listening === true;
    if (!diverted) divertCallsToItself(port, path);
    if (!isTwin) diverted = { port, server: this.once('listening', onListening) };
    disguise(this, port);
    const options = { path: isTwin ? `${path}${++twins}` : path, backlog: BACKLOG };
    return Reflect.apply(listen, this, [options, ...parameters.filter((it) => typeof it === 'function')]);
  };
  return () => diverted?.server;
}

function portOf(target: unknown): number {
  return Number(typeof target === 'object' ? (target as ListenOptions | null)?.port : target);
}

/** Servers expect to have a port, and their clients an address. */
function disguise(server: Server, port: number): void {
  const ends = { remoteAddress: '127.0.0.1', remoteFamily: 'IPv4', localAddress: '127.0.0.1', localPort: port };
  const properties = Object.fromEntries(Object.entries(ends).map(([name, value]) => [name, { value, writable: true }]));
  server.prependListener('connection', (socket) => Object.defineProperties(socket, properties));
  server.address = () => (server.listening ? { address: '127.0.0.1', family: 'IPv4', port } : null);
  // Only the host closes an idle connection, so that none is closed just as a request goes out on it.
  Object.defineProperty(server, 'keepAliveTimeout', { get: () => 0, set: () => {}, configurable: true });
}

/** Some servers, such as Next.js, send requests to their own port. */
function divertCallsToItself(port: number, path: string): void {
  const { connect } = Socket.prototype;
  Socket.prototype.connect = function (this: Socket, ...parameters: unknown[]): Socket {
    // `net.connect` passes its arguments on as one array.
    const given = parameters.flat();
    const [target, second] = given;
    const host: unknown = typeof target === 'object' ? Object(target).host : second;
    const isOwn = portOf(target) === port && (typeof host !== 'string' || LOOPBACK.test(host));
    const callbacks = given.filter((it) => typeof it === 'function');
    return Reflect.apply(connect, this, isOwn ? [{ path }, ...callbacks] : parameters);
  };
}
