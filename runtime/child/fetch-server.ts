import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';

interface FetchHandler {
  fetch(request: Request, env: NodeJS.ProcessEnv, context: { waitUntil(task: unknown): void }): unknown;
}

const CONTEXT = { waitUntil: (task: unknown): void => void Promise.resolve(task).catch(console.error) };

/** Serves a handler of the kind that Hono, Bun, Deno and Cloudflare Workers share. */
export function serveFetch(handler: FetchHandler): void {
  createServer((incoming, outgoing) => {
    answer(handler, incoming, outgoing).catch((error: unknown) => {
      if (incoming.socket.destroyed && isDeparture(error)) return;
      console.error(error);
      if (outgoing.headersSent) outgoing.destroy();
      else outgoing.writeHead(500).end();
    });
  }).listen(Number(process.env.PORT) || 3000);
}

async function answer(handler: FetchHandler, incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
  const url = urlOf(incoming);
  if (!url) return void outgoing.writeHead(400).end();
  const left = new AbortController();
  outgoing.on('close', () => outgoing.writableFinished || left.abort());
  const { method = 'GET' } = incoming;
  const body = method === 'GET' || method === 'HEAD' ? null : (Readable.toWeb(incoming) as ReadableStream);
  const headers = incoming.headers as Record<string, string>;
  const request = new Request(url, { method, headers, body, duplex: 'half', signal: left.signal });
  // A request follows the signal only for as long as something refers to it.
  outgoing.on('close', () => request);

  const response = (await handler.fetch(request, process.env, CONTEXT)) as Response | undefined;
  if (!response?.headers) throw new TypeError('The fetch handler returned no Response');
  outgoing.writeHead(response.status, response.statusText || undefined, [...response.headers].flat());
  if (response.body && method !== 'HEAD') {
    if (response.headers.get('content-type')?.startsWith('text/event-stream')) outgoing.flushHeaders();
    return pipeline(Readable.fromWeb(response.body), outgoing);
  }
  outgoing.end();
  await response.body?.cancel();
}

function urlOf({ headers, url }: IncomingMessage): string | undefined {
  const scheme = String(headers['x-forwarded-proto']).startsWith('https') ? 'https' : 'http';
  const host = headers.host ?? 'localhost';
  const whole = `${scheme}://${host}${url}`;
  // A host with a slash in it would change the path, which the filters have already seen.
  return /^[\w.:[\]-]+$/.test(host) && URL.canParse(whole) ? whole : undefined;
}

function isDeparture(error: unknown): boolean {
  const { code, name } = Object(error) as NodeJS.ErrnoException;
  return name === 'AbortError' || code === 'ERR_STREAM_PREMATURE_CLOSE' || code === 'ECONNRESET';
}
