// Serves a handler of the kind that Hono, Bun, Deno and Cloudflare Workers share: a Request in, a Response out.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { HttpFetchContext } from '../api/http.ts';
import { ignore } from '../base/async.ts';

/** The Fetch standard lets no Request have these methods. */
const FORBIDDEN_METHODS = new Set(['CONNECT', 'TRACE', 'TRACK']);
const BODILESS_METHODS = new Set(['GET', 'HEAD']);

/** A handler's third argument. `keep` is given each task that goes on after the response. */
export function fetchContext(keep: (task: Promise<unknown>) => void): HttpFetchContext {
  return { waitUntil: (task) => keep(Promise.resolve(task)), passThroughOnException: ignore, props: {} };
}

/**
 * Answers one request, and streams both bodies at the pace of their readers. Rejects with what the handler or its body
 * throws, unless the request was aborted first. The caller must then end the response.
 */
export async function answerFetch(
  handle: (request: Request) => unknown,
  incoming: IncomingMessage,
  outgoing: ServerResponse,
  prefix = '',
): Promise<void> {
  const url = urlOf(incoming);
  const { method = 'GET' } = incoming;
  if (!url) return void outgoing.writeHead(400).end();
  if (FORBIDDEN_METHODS.has(method)) return void outgoing.writeHead(405).end();
  const left = new AbortController();
  const headers = { ...incoming.headers, ...(prefix && { 'x-forwarded-prefix': encodeURI(prefix) }) };
  const body = BODILESS_METHODS.has(method) ? null : bodyOf(incoming, outgoing);
  const request = new Request(url, { method, headers: headers as {}, body, duplex: 'half', signal: left.signal });
  let isOver = false;
  // A request follows the signal only for as long as something refers to it, as this listener does.
  outgoing.once('close', () => isOver || request.signal.aborted || left.abort());
  try {
    const response = (await handle(request)) as Response | undefined;
    if (!response?.headers) throw new TypeError('The fetch handler returned no Response');
    if (!left.signal.aborted && !outgoing.writableEnded) await send(response, outgoing, left.signal);
    else await response.body?.cancel();
    isOver = true;
  } catch (error) {
    if (!left.signal.aborted && !incoming.socket.destroyed) throw error;
  }
}

function urlOf({ headers, url }: IncomingMessage): string | undefined {
  const scheme = String(headers['x-forwarded-proto']).startsWith('https') ? 'https' : 'http';
  const host = headers.host ?? 'localhost';
  const whole = `${scheme}://${host}${url}`;
  // A host with a slash in it would change the path, which the filters have already seen.
  return /^[\w.:[\]-]+$/.test(host) && url?.startsWith('/') && URL.canParse(whole) ? whole : undefined;
}

/** What the handler leaves unread is dropped after the response, so that the connection can take its next request. */
function bodyOf(incoming: IncomingMessage, outgoing: ServerResponse): ReadableStream<Uint8Array> {
  const chunks = incoming.iterator({ destroyOnReturn: false });
  const drop = (): void => void chunks.return!().then(() => incoming.resume(), ignore);
  outgoing.once('finish', drop);
  return new ReadableStream(
    {
      async pull(controller) {
        const { done, value } = await chunks.next();
        if (!done) controller.enqueue(value);
        else if (incoming.readableEnded) controller.close();
        else controller.error(new Error('The rest of the request was dropped, as its response had been sent'));
      },
      cancel: drop,
    },
    { highWaterMark: 0 },
  );
}

async function send(response: Response, outgoing: ServerResponse, left: AbortSignal): Promise<void> {
  const reader = response.body?.getReader();
  for (const [name, value] of response.headers) {
    // A filter may have set a cookie already.
    if (name === 'set-cookie') outgoing.appendHeader(name, value);
    else outgoing.setHeader(name, value);
  }
  outgoing.writeHead(response.status, response.statusText || undefined);
  const cancel = (): void => void reader?.cancel().catch(ignore);
  left.addEventListener('abort', cancel);
  try {
    if (reader && outgoing.req.method !== 'HEAD') await pump(reader, outgoing, left);
  } finally {
    cancel();
  }
  if (!left.aborted) outgoing.end();
}

async function pump(reader: ReadableStreamDefaultReader, outgoing: ServerResponse, left: AbortSignal): Promise<void> {
  // The head goes out with the first chunk if that is at hand, and does not wait for it otherwise.
  const flush = setImmediate(() => outgoing.flushHeaders());
  let next = await reader.read().finally(() => clearImmediate(flush));
  for (; !next.done; next = await reader.read()) {
    // A drain that ran out of time has ended the response, and its `close` is on the way.
    if (outgoing.writableEnded) return closedOr(outgoing, 'close', left);
    if (!outgoing.write(next.value)) await closedOr(outgoing, 'drain', left);
  }
}

function closedOr(outgoing: ServerResponse, event: string, left: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (left.aborted) return resolve();
    const done = (): void => {
      outgoing.off(event, done).off('close', done);
      resolve();
    };
    outgoing.on(event, done).on('close', done);
  });
}
