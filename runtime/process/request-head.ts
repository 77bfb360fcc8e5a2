import type { MountedRequest } from '../api/http.ts';
import { originForm } from '../http/paths.ts';
import { SCOPE_HEADER } from '../ipc/context.ts';
import { outgoingTrace } from '../telemetry/active.ts';
import { HOP_BY_HOP, namedIn } from './response-parser.ts';

/** The pod has answered `Expect` itself, and writes the others anew. */
const REWRITTEN = ['expect', 'content-length', SCOPE_HEADER];
const NOT_FOR_BUNDLES = new Set([...HOP_BY_HOP, ...REWRITTEN]);
const NOT_FOR_SERVERS = new Set([...NOT_FOR_BUNDLES, 'x-forwarded-for', 'x-forwarded-prefix']);
const LINE_BREAK = /[\r\n]/;

/** Gives the first line and the headers of a request to a process, up to those that belong to the connection. */
export type HeadWriter = (request: MountedRequest) => string;

/** An ordinary server sees the path without its prefix, and learns of the client as it would from any proxy. */
export const serverHead: HeadWriter = (request) => {
  const { headers, socket, baseUrl } = request;
  const client = socket.remoteAddress?.replace(/^::ffff:/, '') ?? 'unknown';
  const earlier = headers['x-forwarded-for'];
  let head =
    commonHead(request, request.url, NOT_FOR_SERVERS) +
    field('x-forwarded-for', earlier ? `${earlier}, ${client}` : client);
  // An ingress in front of the pod knows these better.
  if (!headers['x-forwarded-host'] && headers.host) head += field('x-forwarded-host', headers.host);
  if (!headers['x-forwarded-proto']) head += field('x-forwarded-proto', 'encrypted' in socket ? 'https' : 'http');
  return baseUrl ? head + field('x-forwarded-prefix', encodeURI(baseUrl)) : head;
};

/** A bundle with `start` sees the request as it would in the pod's process. */
export function bundleHead(scope: number): HeadWriter {
  return (request) =>
    commonHead(request, originForm(request.originalUrl), NOT_FOR_BUNDLES) +
    field(SCOPE_HEADER, `${scope} ${request.socket.remoteAddress ?? ''}`);
}

/** Filters may have changed `headers`, so those count, and not the raw ones. */
function commonHead({ method, headers: given }: MountedRequest, url: string, dropped: Set<string>): string {
  const trace = outgoingTrace();
  const headers = trace ? { ...given, ...trace } : given;
  const named = namedIn(headers.connection);
  let head = `${method} ${oneLine(url)} HTTP/1.1\r\n`;
  for (const name in headers) {
    const value = headers[name];
    if (value === undefined || dropped.has(name) || (name !== 'host' && named?.includes(name))) continue;
    if (Array.isArray(value)) for (const each of value) head += field(name, each);
    else head += field(name, value);
  }
  return headers.host === undefined ? `${head}host: localhost\r\n` : head;
}

export function field(name: string, value: string): string {
  return `${name}: ${oneLine(value)}\r\n`;
}

function oneLine(text: string): string {
  if (LINE_BREAK.test(text)) throw new TypeError('A filter put a line break in the URL or in a header of the request');
  return text;
}
