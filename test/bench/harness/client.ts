import { connect, type Socket } from 'node:net';

export interface Answer {
  /** 0 when the connection ended first. */
  status: number;
  body: string;
}

/** No load lasts longer, whatever becomes of the row that began it. */
const LONGEST_LOAD_MS = 60_000;

const shared = Buffer.allocUnsafe(64 * 1024);

/**
 * One kept-alive connection to loopback, with one request at a time. Node's own client and the usual load tools spend
 * more on a request than Fastify does, and would hide the difference between two servers.
 */
export class Client {
  readonly #port: number;
  #socket: Socket | undefined;
  #received = '';
  #waiting: ((answer: Answer) => void) | undefined;

  constructor(port: number) {
    this.#port = port;
  }

  send(path: string, answered: (answer: Answer) => void): void {
    this.#waiting = answered;
    this.#socket ??= this.#connect();
    this.#socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`, 'latin1');
  }

  get(path: string): Promise<Answer> {
    return new Promise((resolve) => this.send(path, resolve));
  }

  /** The body of an answer that must be a 200. */
  async text(path: string): Promise<string> {
    const { status, body } = await this.get(path);
    if (status !== 200) throw new Error(`GET ${path} gave ${status} ${body}`);
    return body;
  }

  close(): void {
    this.#socket?.destroy();
  }

  #connect(): Socket {
    const onread = { buffer: shared, callback: (length: number) => this.#read(shared.toString('latin1', 0, length)) };
    return connect({ host: '127.0.0.1', port: this.#port, noDelay: true, onread })
      .on('error', () => {})
      .on('close', () => {
        [this.#socket, this.#received] = [undefined, ''];
        this.#answer({ status: 0, body: '' });
      });
  }

  #read(text: string): true {
    const received = (this.#received += text);
    const start = received.indexOf('\r\n\r\n') + 4;
    if (start < 4) return true;
    const length = /^content-length: (\d+)/im.exec(received)?.[1];
    const isWhole = length ? received.length >= start + Number(length) : received.endsWith('\r\n0\r\n\r\n');
    if (!isWhole) return true;
    this.#received = '';
    this.#answer({ status: Number(received.slice(9, 12)), body: received.slice(start) });
    return true;
  }

  #answer(answer: Answer): void {
    const waiting = this.#waiting;
    this.#waiting = undefined;
    waiting?.(answer);
  }
}

/** Asks once, on a connection of its own. */
export function textAt(port: number, path: string): Promise<string> {
  const client = new Client(port);
  return client.text(path).finally(() => client.close());
}

export interface Load {
  clients: Client[];
  path: string;
  answered(answer: Answer): void;
}

/** Runs `work` while each client sends a request as soon as it has the answer to its last. */
export async function underLoad<Result>(load: Load, work: () => Promise<Result>): Promise<Result> {
  let running = true;
  const limit = setTimeout(() => (running = false), LONGEST_LOAD_MS);
  const loops = load.clients.map((client) => {
    return new Promise<void>((resolve) => {
      client.send(load.path, function next(answer) {
        load.answered(answer);
        if (running) client.send(load.path, next);
        else resolve();
      });
    });
  });
  try {
    return await work();
  } finally {
    running = false;
    clearTimeout(limit);
    await Promise.all(loops);
  }
}
