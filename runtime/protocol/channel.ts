import type { Socket } from 'node:net';
import { ARCHIVE_LIMITS } from './artifact.ts';

/** A frame is the lengths of its JSON and of its body, four bytes each, and then the two. */
const PREFIX_BYTES = 8;
const MAX_FRAME_BYTES = 2 * ARCHIVE_LIMITS.unpackedBytes;
const NO_BODY = Buffer.alloc(0);
const HEARTBEAT = Buffer.alloc(PREFIX_BYTES);

export const HEARTBEAT_MS = 2000;
/** Silence is counted in our own beats, not by the clock, so that a stall on this side is not held against the peer. */
export const SILENT_BEATS = 5;

export interface ChannelListener<In> {
  message(message: In, body: Buffer): void;
  /** Called once, and no message follows. */
  closed(reason: Error): void;
}

/** Messages and heartbeats over a socket, which may still be connecting. */
export class Channel<In, Out> {
  /** How many beats of silence end the connection. */
  patience = SILENT_BEATS;
  readonly #socket: Socket;
  readonly #listener: ChannelListener<In>;
  readonly #timer: NodeJS.Timeout;
  #chunks: Buffer[] = [];
  #buffered = 0;
  /** How many bytes must be there before it is worth looking again. */
  #wanted = PREFIX_BYTES;
  #silence = 0;
  #open = true;

  constructor(socket: Socket, listener: ChannelListener<In>, heartbeatMs = HEARTBEAT_MS) {
    this.#socket = socket;
    this.#listener = listener;
    this.#timer = setInterval(() => this.#beat(), heartbeatMs).unref();
    socket.setNoDelay(true);
    socket.on('data', (chunk: Buffer) => this.#receive(chunk));
    socket.on('error', (error) => this.close(error));
    socket.on('close', () => this.close(new Error('the connection was closed')));
  }

  /** What is sent in one tick leaves in one packet. `written` is called in any case. */
  send(message: Out, body: Buffer = NO_BODY, written?: () => void): void {
    if (!this.#open) return written?.();
    const json = JSON.stringify(message);
    const length = Buffer.byteLength(json);
    const head = Buffer.allocUnsafe(PREFIX_BYTES + length);
    head.writeUInt32BE(length, 0);
    head.writeUInt32BE(body.length, 4);
    head.write(json, PREFIX_BYTES);
    this.#socket.cork();
    if (body.length > 0) this.#socket.write(head);
    this.#socket.write(body.length > 0 ? body : head, () => written?.());
    process.nextTick(() => this.#socket.uncork());
  }

  /** Closes, after a last message for the peer if one is given. */
  close(reason: Error, lastMessage?: Out): void {
    if (!this.#open) return;
    if (lastMessage) {
      this.send(lastMessage);
      this.#socket.end();
      setTimeout(() => this.#socket.destroy(), HEARTBEAT_MS).unref();
    } else this.#socket.destroy();
    this.#open = false;
    this.#chunks = [];
    clearInterval(this.#timer);
    this.#listener.closed(reason);
  }

  #beat(): void {
    if (++this.#silence > this.patience) this.close(new Error('heartbeats stopped'));
    else this.#socket.write(HEARTBEAT);
  }

  #receive(chunk: Buffer): void {
    if (!this.#open) return;
    this.#silence = 0;
    this.#chunks.push(chunk);
    this.#buffered += chunk.length;
    if (this.#buffered < this.#wanted) return;
    try {
      const rest = this.#deliver(this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks));
      this.#chunks = rest.length > 0 ? [rest] : [];
      this.#buffered = rest.length;
    } catch (error) {
      // The parser's own message would quote the frame, which may hold secrets.
      this.close(error instanceof SyntaxError ? new Error('a message was not JSON') : (error as Error));
    }
  }

  /** @returns the start of a frame that is not yet whole. */
  #deliver(data: Buffer): Buffer {
    this.#wanted = PREFIX_BYTES;
    while (this.#open && data.length >= PREFIX_BYTES) {
      const bodyStart = PREFIX_BYTES + data.readUInt32BE(0);
      const end = bodyStart + data.readUInt32BE(4);
      if (end > MAX_FRAME_BYTES) throw new Error(`a frame of ${end} bytes is too large`);
      if (data.length < end) {
        this.#wanted = end;
        break;
      }
      if (bodyStart > PREFIX_BYTES) {
        const message = JSON.parse(data.toString('utf8', PREFIX_BYTES, bodyStart)) as In;
        this.#listener.message(message, data.subarray(bodyStart, end));
      }
      data = data.subarray(end);
    }
    return data;
  }
}
