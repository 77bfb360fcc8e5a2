import type { ServerResponse } from 'node:http';
import type { Duplex } from 'node:stream';
import { ignore } from '../base/async.ts';
import { STATUS_CODES } from './node-http.ts';

/** A WebSocket close frame with the code 1001, "going away". */
const GOING_AWAY = Buffer.from([0x88, 0x02, 0x03, 0xe9]);

const UNAVAILABLE = 'HTTP/1.1 503 Service Unavailable\r\nconnection: close\r\ncontent-length: 0\r\n\r\n';

/** How long a peer has to take the last bytes of a connection that is being closed. */
const LINGER_MS = 1000;

/** Answers with a bare status, in the shape of Fastify's errors. */
export function sendStatus(response: ServerResponse, statusCode: number): void {
  const body = JSON.stringify({ statusCode, error: STATUS_CODES[statusCode] });
  for (const name of response.getHeaderNames()) {
    if (/^(content-|etag|last-modified|cache-control|transfer-encoding)/.test(name)) response.removeHeader(name);
  }
  response.writeHead(statusCode, { 'content-type': 'application/json; charset=utf-8', 'content-length': body.length });
  response.end(body);
}

/** Answers 503 on a connection that Node's server has given up. */
export function refuseUpgrade(socket: Duplex): void {
  socket.on('error', ignore).end(UNAVAILABLE, () => socket.destroy());
}

/** The status that an error asks for, by the convention of Express and Fastify. */
export function statusOf(error: unknown): number {
  const { statusCode, status = statusCode } = Object(error) as { status?: unknown; statusCode?: unknown };
  return typeof status === 'number' && status >= 400 && status in STATUS_CODES ? status : 500;
}

export function isEventStream(response: ServerResponse): boolean {
  // Headers that were given to `writeHead` alone are kept only as text.
  return /^content-type: *text\/event-stream/im.test((response as { _header?: string })._header ?? '');
}

/** Ends a response that ran out of time. Only an event stream is whole at any point: other bodies must show the cut. */
export function cutResponse(response: ServerResponse): void {
  // Its handler may still write.
  response.on('error', ignore);
  if (!response.headersSent) {
    sendStatus(response, 503);
    for (const method of ['writeHead', 'setHeader'] as const) response[method] = () => response;
  } else if (isEventStream(response)) response.end();
  else response.destroy();
  destroyLater(response);
}

export function cutSocket(socket: Duplex, isWebSocket: boolean): void {
  if (isWebSocket && socket.writable) socket.write(GOING_AWAY);
  socket.end();
  destroyLater(socket);
}

function destroyLater(stream: ServerResponse | Duplex): void {
  const timer = setTimeout(() => stream.destroy(), LINGER_MS).unref();
  stream.once('close', () => clearTimeout(timer));
}
