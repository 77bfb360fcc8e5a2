import http, { type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import https from 'node:https';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { ARCHIVE_LIMITS, GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { Connections } from './connections.ts';
import { networkFailure, statusFailure, tooLarge } from './failures.ts';
import { shown } from './redact.ts';

export interface Request {
  method?: 'GET' | 'HEAD' | 'POST' | 'PUT';
  headers?: Record<string, string>;
  body?: Buffer;
  /** Asked anew at each redirect, so that a credential never follows one to another server. */
  authorization?(url: URL): string | undefined;
  /** For a body that holds a credential: a redirect to another server is the answer, and is not followed. */
  stayAtOrigin?: boolean;
  maxBytes?: number;
}

export interface Reply {
  /** Where the answer came from, after redirects. */
  url: URL;
  status: number;
  headers: IncomingHttpHeaders;
  /** Empty unless the status is 2xx. */
  body: Buffer;
  authorized: boolean;
}

const MOST_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

/** Follows redirects, and answers with whatever status comes last. */
export async function send(connections: Connections, start: URL, request: Request = {}): Promise<Reply> {
  let url = start;
  for (let hops = 0; hops <= MOST_REDIRECTS; hops++) {
    const reply = await exchange(connections, url, request);
    if (!REDIRECTS.has(reply.status)) return reply;
    url = linkIn(reply, reply.headers.location, 'a redirect');
    if (request.stayAtOrigin && url.origin !== start.origin) return reply;
  }
  throw new GraftError(FAULTS.SourceResponseInvalid, `${shown(start)} redirects more than ${MOST_REDIRECTS} times.`);
}

export function expectSuccess(reply: Reply): Reply {
  if (reply.status < 200 || reply.status > 299) throw statusFailure(reply.status, reply.url, reply.authorized);
  return reply;
}

/** A URL that a server names. It may not lead from https to http, or to any other scheme. */
export function linkIn({ url: base }: Pick<Reply, 'url'>, link: string | undefined, what: string): URL {
  const url = link && URL.canParse(link, base.href) ? new URL(link, base) : undefined;
  if (url && (url.protocol === 'https:' || url.protocol === base.protocol)) return url;
  const problem = url?.protocol === 'http:' ? `that leaves TLS, to ${shown(url)}` : 'without an http or https URL';
  throw new GraftError(FAULTS.SourceResponseInvalid, `${shown(base)} gave ${what} ${problem}.`);
}

export async function readJson(reply: Reply): Promise<unknown> {
  const { body, headers, url } = expectSuccess(reply);
  try {
    const options = { maxOutputLength: ARCHIVE_LIMITS.archiveBytes };
    const plain = headers['content-encoding'] === 'gzip' ? await promisify(gunzip)(body, options) : body;
    return JSON.parse(plain.toString());
  } catch (error) {
    if (error instanceof RangeError) throw tooLarge(url, ARCHIVE_LIMITS.archiveBytes);
    throw new GraftError(FAULTS.SourceResponseInvalid, `${shown(url)} did not answer with JSON.`, { cause: error });
  }
}

function exchange(connections: Connections, url: URL, request: Request): Promise<Reply> {
  const { method = 'GET', body, maxBytes = ARCHIVE_LIMITS.archiveBytes } = request;
  const { timeoutSeconds } = connections.policy;
  const authorization = request.authorization?.(url);
  const headers = { 'user-agent': 'graft', ...request.headers, ...(authorization && { authorization }) };

  return new Promise<Reply>((resolve, reject) => {
    const options = { method, headers, auth: null, agent: connections.agentFor(url), timeout: timeoutSeconds * 1000 };
    const outgoing = (url.protocol === 'https:' ? https : http).request(url, options);
    let answered = false;
    outgoing.on('timeout', () => {
      reject(new GraftError(FAULTS.SourceTimeout, `${shown(url)} sent nothing for ${timeoutSeconds} s.`));
      outgoing.destroy();
    });
    outgoing.on('error', (error) => answered || reject(error));
    outgoing.on('response', (response) => {
      answered = true;
      connections.answered(response, url);
      const head = { url, status: response.statusCode ?? 0, headers: response.headers, authorized: !!authorization };
      const content = head.status < 300 && method !== 'HEAD' ? readBody(response, url, maxBytes) : discard(response);
      content.then((bytes) => resolve({ ...head, body: bytes }), reject);
    });
    outgoing.end(body);
  }).catch((error: unknown) => {
    throw networkFailure(error, url);
  });
}

/** For an answer whose body does not matter. One that has not ended yet may never end. */
async function discard(response: IncomingMessage): Promise<Buffer> {
  response.on('error', () => {}).resume();
  setImmediate(() => response.complete || response.destroy());
  return Buffer.alloc(0);
}

async function readBody(response: IncomingMessage, url: URL, maxBytes: number): Promise<Buffer> {
  const announced = Number(response.headers['content-length']);
  if (announced > maxBytes) {
    response.destroy();
    throw tooLarge(url, maxBytes, announced);
  }
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of response as AsyncIterable<Buffer>) {
      size += chunk.length;
      if (size > maxBytes) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    const whole = Number.isNaN(announced) ? '' : ` of its ${announced} bytes`;
    const message = `The download of ${shown(url)} broke off before the end${whole}.`;
    throw new GraftError(FAULTS.SourceTruncated, message, { cause });
  }
  if (size > maxBytes) throw tooLarge(url, maxBytes);
  return Buffer.concat(chunks, size);
}
