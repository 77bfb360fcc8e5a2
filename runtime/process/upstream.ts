import { connect, type Socket } from 'node:net';
import { ignore } from '../base/async.ts';

const MOST_IDLE = 256;
const READ_BYTES = 64 * 1024;

/** All connections read into this one, which spares each read an allocation and the work of a stream. */
let shared: Buffer | undefined;

/** Has a connection for the length of one request. */
export interface ConnectionUser {
  /** The bytes are overwritten once it returns. */
  onData(bytes: Buffer): void;
  onClose(): void;
}

export interface Connection {
  readonly socket: Socket;
  user: ConnectionUser | undefined;
}

/** The connections to one process. Their listeners are added once, and not for each request. */
export class Upstream {
  /** How many requests and WebSockets it has now. */
  active = 0;
  readonly path: string;
  readonly #idle: Connection[] = [];
  #closed = false;

  constructor(path: string) {
    this.path = path;
  }

  /** The connection that was used last, if any is idle. */
  reuse(user: ConnectionUser): Connection | undefined {
    let connection = this.#idle.pop();
    while (connection && !connection.socket.writable) connection = this.#idle.pop();
    if (connection) connection.user = user;
    return connection;
  }

  open(user: ConnectionUser): Connection {
    const buffer = (shared ??= Buffer.allocUnsafeSlow(READ_BYTES));
    const callback = (length: number): boolean => {
      if (connection.user) connection.user.onData(buffer.subarray(0, length));
      else socket.destroy();
      return true;
    };
    const socket = connect({ path: this.path, onread: { buffer, callback } });
    const connection: Connection = { socket, user };
    socket.on('error', ignore).on('close', () => {
      const place = this.#idle.indexOf(connection);
      if (place >= 0) this.#idle.splice(place, 1);
      connection.user?.onClose();
    });
    return connection;
  }

  release(connection: Connection, reusable: boolean): void {
    connection.user = undefined;
    if (!reusable || this.#closed || this.#idle.length >= MOST_IDLE) return void connection.socket.destroy();
    if (connection.socket.isPaused()) connection.socket.resume();
    this.#idle.push(connection);
  }

  /** A server that shuts down gracefully waits for its connections. */
  close(): void {
    this.#closed = true;
    for (const { socket } of this.#idle.splice(0)) socket.destroy();
  }
}
