import { once } from 'node:events';
import { readFile } from 'node:fs/promises';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { GraftError } from '../../runtime/protocol/index.ts';
import { faultOf } from '../base/failure.ts';
import { printable } from '../output/text.ts';
import type { ViewSource } from '../view/types.ts';
import { FAULTS } from './faults.ts';
import { ViewFeed } from './feed.ts';
import { renderPage } from './site.ts';

const ADDRESS = '127.0.0.1';
const DEFAULT_PORT = 8181;
/** Another site can point a name of its own at loopback, but cannot use these. Any port passes, for tunnels. */
const OWN_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d+)?$/i;

const HEADERS = new Map([
  [
    'content-security-policy',
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
      "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  ],
  ['cross-origin-opener-policy', 'same-origin'],
  ['cross-origin-resource-policy', 'same-origin'],
  ['x-content-type-options', 'nosniff'],
  ['referrer-policy', 'no-referrer'],
  ['cache-control', 'no-store'],
  ['allow', 'GET, HEAD'],
]);

const ASSETS = new Map([
  ['/frame.css', 'text/css'],
  ['/parts.css', 'text/css'],
  ['/graph.css', 'text/css'],
  ['/live.js', 'text/javascript'],
  ['/icon.svg', 'image/svg+xml'],
]);

export interface WebConsole {
  url: string;
  /** Leaves the source open. */
  close(): Promise<void>;
}

function send(response: ServerResponse, status: number, body: string | Buffer, type = 'text/plain'): void {
  response.writeHead(status, { 'content-type': `${type}; charset=utf-8`, 'content-length': Buffer.byteLength(body) });
  response.end(body);
}

/** An event says only that something changed. The first covers the time since the page was made. */
function streamChanges(feed: ViewFeed, request: IncomingMessage, response: ServerResponse): void {
  response.writeHead(200, { 'content-type': 'text/event-stream' });
  if (request.method === 'HEAD') return void response.end();
  const tell = (): void => void (response.writableNeedDrain || response.write('retry: 1000\ndata: changed\n\n'));
  response.on('close', feed.listen(tell));
  tell();
}

async function answer(feed: ViewFeed, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { method, url: target = '', headers } = request;
  response.setHeaders(HEADERS);
  if (!OWN_HOST.test(headers.host ?? '')) return send(response, 403, 'Open the console at 127.0.0.1 or localhost.');
  if (method !== 'GET' && method !== 'HEAD') return send(response, 405, 'The console is read-only.');
  if (!target.startsWith('/')) return send(response, 400, 'The console is not a proxy.');
  const url = new URL(`http://${ADDRESS}${target}`);
  if (url.pathname === '/events') return streamChanges(feed, request, response);
  const type = ASSETS.get(url.pathname);
  if (type) return send(response, 200, await readFile(new URL(`assets${url.pathname}`, import.meta.url)), type);
  const { status, document } = renderPage(await feed.get(), url, Date.now());
  send(response, status, document.markup, 'text/html');
}

async function listen(server: Server, port: number, orAnyPort: boolean): Promise<void> {
  try {
    await once(server.listen(port, ADDRESS), 'listening');
  } catch (cause) {
    if (orAnyPort) return listen(server, 0, false);
    const { code, message } = cause as NodeJS.ErrnoException;
    const reason = code === 'EADDRINUSE' ? 'it is in use' : message;
    throw new GraftError(FAULTS.ConsolePortUnusable, `The console cannot listen on port ${port}: ${reason}.`, {
      cause,
    });
  }
}

/** Serves the console on loopback. With `orAnyPort`, a port that cannot be had gives way to a free one. */
export async function startConsole(
  source: ViewSource,
  { port = DEFAULT_PORT, orAnyPort = false }: { port?: number; orAnyPort?: boolean },
): Promise<WebConsole> {
  const server = createServer();
  await listen(server, port, orAnyPort);
  const feed = new ViewFeed(source);
  server.on('request', (request, response) => {
    answer(feed, request, response).catch((error: unknown) => {
      const { message, remedy } = faultOf(error);
      send(response, 500, printable(`${message} ${remedy}`));
    });
  });
  return {
    url: `http://${ADDRESS}:${(server.address() as AddressInfo).port}`,
    async close() {
      feed.close();
      server.close().closeAllConnections();
      await once(server, 'close');
    },
  };
}
