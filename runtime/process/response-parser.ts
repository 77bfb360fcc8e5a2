const MOST_HEAD_BYTES = 256 * 1024;
const HEAD_END = Buffer.from('\r\n\r\n');
const NEWLINE = 10;

/** The headers that describe one connection, and that a proxy must not pass on. */
export const HOP_BY_HOP = new Set([
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
]);

/** The further headers that a `Connection` header declares to be of that kind. */
export function namedIn(connection: string | undefined): string[] | undefined {
  if (connection === undefined || connection === 'keep-alive') return undefined;
  return connection.toLowerCase().split(/\s*,\s*/);
}

export interface ResponseHead {
  status: number;
  reason: string;
  /** Names and values in turn, without those of the connection. */
  headers: string[];
}

export interface ResponseSink {
  onHead(head: ResponseHead): void;
  onBody(chunk: Buffer): void;
  /** `last` is the end of the body, when that came in one piece with the end of the response. */
  onEnd(reusable: boolean, last?: Buffer, trailers?: [string, string][]): void;
}

/**
 * Reads one HTTP/1.1 response of a Node server. Node's own client costs more for each request than the server that it
 * would stand in front of, and undici costs each pod 13 MB.
 */
export class ResponseParser {
  readonly #sink: ResponseSink;
  readonly #bodiless: boolean;
  #state: 'head' | 'sized' | 'size' | 'chunk' | 'chunk end' | 'trailers' | 'until close' | 'done' = 'head';
  #unread: Buffer | undefined;
  #remaining = 0;
  #reusable = true;
  #trailers: [string, string][] | undefined;

  constructor(sink: ResponseSink, method: string | undefined) {
    this.#sink = sink;
    this.#bodiless = method === 'HEAD';
  }

  /** Throws when the bytes are not HTTP. */
  push(bytes: Buffer): void {
    const data = this.#unread ? Buffer.concat([this.#unread, bytes]) : bytes;
    this.#unread = undefined;
    for (let at = 0; at < data.length && this.#state !== 'done';) {
      const next = this.#step(data, at);
      if (next < 0) {
        if (data.length - at > MOST_HEAD_BYTES) throw new Error('its headers are too large');
        this.#unread = Buffer.from(data.subarray(at));
        return;
      }
      at = next;
    }
  }

  /** The connection has closed. @returns whether that is how the response ends. */
  close(): boolean {
    if (this.#state !== 'until close') return false;
    this.#end(false);
    return true;
  }

  /** @returns where the next step begins, or -1 when it needs more bytes. */
  #step(data: Buffer, at: number): number {
    if (this.#state === 'head') return this.#readHead(data, at);
    if (this.#state === 'sized' || this.#state === 'chunk' || this.#state === 'until close')
      return this.#readBody(data, at);
    const end = data.indexOf(NEWLINE, at);
    if (end < 0) return -1;
    this.#readLine(data.toString('latin1', at, end - 1), end + 1 === data.length);
    return end + 1;
  }

  #readHead(data: Buffer, at: number): number {
    const end = data.indexOf(HEAD_END, at);
    if (end < 0) return -1;
    const lines = data.toString('latin1', at, end).split('\r\n');
    const status = Number(lines[0]!.slice(9, 12));
    if (!lines[0]!.startsWith('HTTP/1.') || !(status >= 100)) throw new Error('it is not HTTP');
    if (status < 200) return end + 4;
    this.#state = 'until close';
    this.#remaining = Infinity;
    this.#sink.onHead({ status, reason: lines[0]!.slice(13), headers: this.#readHeaders(lines) });
    const isEmpty = this.#bodiless || status === 204 || status === 304 || this.#remaining === 0;
    if (isEmpty) this.#end(end + 4 === data.length);
    return end + 4;
  }

  #readHeaders(lines: string[]): string[] {
    const headers: string[] = [];
    let [named, chunked]: [string[] | undefined, boolean] = [undefined, false];
    for (let index = 1; index < lines.length; index++) {
      const [name, value] = fieldOf(lines[index]!);
      const lower = name.toLowerCase();
      if (!HOP_BY_HOP.has(lower)) headers.push(name, value);
      if (lower === 'content-length') [this.#state, this.#remaining] = ['sized', lengthOf(value, 10)];
      else if (lower === 'transfer-encoding') chunked = /chunked$/i.test(value);
      else if (lower === 'connection') named = namedIn(value);
    }
    if (chunked && this.#state === 'sized') named = [...(named ?? []), 'content-length'];
    if (chunked) [this.#state, this.#remaining] = ['size', Infinity];
    if (!named) return headers;
    this.#reusable = !named.includes('close');
    return headers.filter((_, index) => !named.includes(headers[index - (index % 2)]!.toLowerCase()));
  }

  #readBody(data: Buffer, at: number): number {
    const end = Math.min(data.length, at + this.#remaining);
    const chunk = data.subarray(at, end);
    this.#remaining -= chunk.length;
    if (this.#remaining === 0 && this.#state === 'sized') this.#end(end === data.length, chunk);
    else this.#sink.onBody(chunk);
    if (this.#remaining === 0 && this.#state === 'chunk') this.#state = 'chunk end';
    return end;
  }

  #readLine(line: string, isLast: boolean): void {
    if (this.#state === 'chunk end') this.#state = 'size';
    else if (this.#state === 'size') {
      this.#remaining = lengthOf(line, 16);
      this.#state = this.#remaining === 0 ? 'trailers' : 'chunk';
    } else if (line === '') this.#end(isLast);
    else (this.#trailers ??= []).push(fieldOf(line));
  }

  /** Bytes after the end would be taken for the answer to the next request, so that connection is not used again. */
  #end(isClean: boolean, last?: Buffer): void {
    this.#state = 'done';
    this.#sink.onEnd(isClean && this.#reusable, last, this.#trailers);
  }
}

function fieldOf(line: string): [string, string] {
  const colon = line.indexOf(':');
  return [line.slice(0, colon), line.slice(colon + (line[colon + 1] === ' ' ? 2 : 1))];
}

function lengthOf(text: string, radix: number): number {
  const length = Number.parseInt(text, radix);
  if (length >= 0) return length;
  throw new Error('it gives a length that is no number');
}
