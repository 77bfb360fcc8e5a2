import type { ServerResponse } from 'node:http';
import { performance } from 'node:perf_hooks';
import type { MountedRequest } from '../api/http.ts';
import { CLIENT_LEFT } from '../http/exchange.ts';
import { field } from './request-head.ts';
import { type ResponseHead, ResponseParser, type ResponseSink } from './response-parser.ts';
import type { Connection, ConnectionUser, Upstream } from './upstream.ts';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);
const IN_VAIN_MS = 500;
const SMALL_BYTES = 4096;

export interface ForwardOutcomes {
  /** No connection could be made, so nothing was sent and another process may have the request. */
  unreachable(): void;
  fail(error: Error): void;
}

/** One request on its way to a process, and the response on its way back. Both stream, at the pace of the reader. */
export class Forward implements ConnectionUser, ResponseSink {
  readonly #upstream: Upstream;
  readonly #request: MountedRequest;
  readonly #response: ServerResponse;
  readonly #outcomes: ForwardOutcomes;
  readonly #parser: ResponseParser;
  readonly #head: string;
  readonly #body: 'none' | 'sized' | 'chunked';
  readonly #began = performance.now();
  #connection: Connection | undefined;
  #state: 'connecting' | 'sending' | 'sent' = 'connecting';
  #reused = false;
  #heard = false;
  #headPending = false;
  #stopSending: (() => void) | undefined;

  constructor(
    upstream: Upstream,
    head: string,
    request: MountedRequest,
    response: ServerResponse,
    to: ForwardOutcomes,
  ) {
    const { 'content-length': length, 'transfer-encoding': encoding } = request.headers;
    this.#body = encoding ? 'chunked' : length && length !== '0' ? 'sized' : 'none';
    if (this.#body !== 'none' && request.readableDidRead)
      throw new Error('A filter has read the body of a request that a process of its own must get');
    const framing = encoding ? field('transfer-encoding', encoding) : length ? field('content-length', length) : '';
    this.#head = `${head}${framing}\r\n`;
    this.#upstream = upstream;
    this.#request = request;
    this.#response = response;
    this.#outcomes = to;
    this.#parser = new ResponseParser(this, request.method);
  }

  start(): void {
    this.#upstream.active++;
    this.#response.on('close', () => this.#connection && this.#clientLeft());
    this.#connection = this.#upstream.reuse(this);
    this.#reused = this.#connection !== undefined;
    if (this.#reused) this.#send();
    else this.#connect();
  }

  onData(bytes: Buffer): void {
    this.#heard = true;
    // The drain may have ended the response.
    if (this.#response.writableEnded) return this.#finish(false);
    try {
      this.#parser.push(bytes);
      if (this.#headPending) this.#response.flushHeaders();
      this.#headPending = false;
    } catch (error) {
      this.#fail(`The response of its process is not valid: ${(error as Error).message}`, error);
    }
  }

  onClose(): void {
    if (this.#response.writableEnded) return this.#finish(false);
    if (this.#parser.close()) return;
    if (this.#state === 'connecting' && !this.#reused) {
      this.#finish(false);
      return this.#outcomes.unreachable();
    }
    // The server may have closed an idle connection. Only the same process is asked again, in case the request ended it.
    const repeatable = this.#body === 'none' && SAFE_METHODS.has(this.#request.method!);
    if (this.#state === 'sent' && this.#reused && !this.#heard && repeatable) return this.#connect();
    this.#fail('Its process closed the connection before the end of the response');
  }

  onHead({ status, reason, headers }: ResponseHead): void {
    const response = this.#response;
    this.#headPending = true;
    if (response.getHeaderNames().length === 0) return void response.writeHead(status, reason, headers);
    // A filter has set headers. Then `writeHead` would keep only the last of several with one name.
    const names = headers.filter((name, index) => index % 2 === 0 && !/^(set-cookie|vary)$/i.test(name));
    for (const name of names) response.removeHeader(name);
    for (let index = 0; index < headers.length; index += 2) response.appendHeader(headers[index]!, headers[index + 1]!);
    response.writeHead(status, reason);
  }

  onBody(chunk: Buffer): void {
    this.#headPending = false;
    const socket = this.#connection?.socket;
    if (this.#response.write(copyOf(chunk), 'latin1') || !socket || socket.isPaused()) return;
    socket.pause();
    this.#response.once('drain', () => this.#connection?.socket.resume());
  }

  onEnd(reusable: boolean, last?: Buffer, trailers?: [string, string][]): void {
    this.#headPending = false;
    this.#finish(reusable && this.#state === 'sent');
    if (trailers) this.#response.addTrailers(trailers);
    this.#response.end(last && copyOf(last), 'latin1');
  }

  /**
   * Closing the connection tells the process, so nobody learns whether it would have answered. A response that is left
   * open may count as unanswered, which is fair only when the client has waited in vain for some time.
   */
  #clientLeft(): void {
    this.#finish(false);
    if (!this.#heard && performance.now() - this.#began >= IN_VAIN_MS) return;
    if (!this.#response.headersSent) this.#response.statusCode = CLIENT_LEFT;
    this.#response.end();
  }

  #connect(): void {
    this.#state = 'connecting';
    this.#connection = this.#upstream.open(this);
    this.#connection.socket.once('connect', () => {
      this.#reused = false;
      if (this.#connection) this.#send();
    });
  }

  #send(): void {
    const { socket } = this.#connection!;
    socket.write(this.#head, 'latin1');
    this.#state = this.#body === 'none' ? 'sent' : 'sending';
    if (this.#body === 'none') return;
    const [request, chunked] = [this.#request, this.#body === 'chunked'];
    const resume = (): void => void request.resume();
    const write = (chunk: Buffer): void => {
      socket.cork();
      if (chunked) socket.write(`${chunk.length.toString(16)}\r\n`);
      socket.write(chunk);
      if (chunked) socket.write('\r\n');
      socket.uncork();
      if (socket.writableNeedDrain) request.pause();
    };
    const end = (): void => {
      if (chunked) socket.write('0\r\n\r\n');
      this.#state = 'sent';
    };
    socket.on('drain', resume);
    request.on('data', write).on('end', end).resume();
    this.#stopSending = () => {
      socket.off('drain', resume);
      request.off('data', write).off('end', end).resume();
    };
  }

  #fail(message: string, cause?: unknown): void {
    this.#finish(false);
    this.#outcomes.fail(Object.assign(new Error(message, { cause }), { status: 502 }));
  }

  #finish(reusable: boolean): void {
    if (!this.#connection) return;
    this.#stopSending?.();
    this.#upstream.active--;
    this.#upstream.release(this.#connection, reusable);
    this.#connection = undefined;
  }
}

/** Node sends text in one write with the headers. In Latin-1 each byte is one character, so nothing is lost. */
function copyOf(chunk: Buffer): string | Buffer {
  return chunk.length <= SMALL_BYTES ? chunk.toString('latin1') : Buffer.from(chunk);
}
