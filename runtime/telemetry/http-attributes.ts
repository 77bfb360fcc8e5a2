// A request in the terms of OpenTelemetry's semantic conventions for HTTP servers.
import type { IncomingMessage } from 'node:http';
import type { Attributes } from '@opentelemetry/api';

const METHODS = new Set(['CONNECT', 'DELETE', 'GET', 'HEAD', 'OPTIONS', 'PATCH', 'POST', 'PUT', 'QUERY', 'TRACE']);
const SECRET_PARAMETER = /(^|&)([\w.-]{0,40}?(?:sig|signature|credential|token|key|keyid|secret|password))=[^&]*/gi;
const HOST = /^(?:\[(.+)\]|([^:]+))(?::(\d{1,5}))?$/;

/** What a span's name begins with. */
export function methodName({ method = '' }: IncomingMessage): string {
  return METHODS.has(method) ? method : 'HTTP';
}

export function requestAttributes(request: IncomingMessage): Attributes {
  const { method = '', url = '/', headers, socket, httpVersion } = request;
  const target = ((request as { originalUrl?: string }).originalUrl ?? url).replace(/^\w+:\/\/[^/?]*/, '');
  const mark = target.indexOf('?');
  const first = (name: string): string | undefined => headers[name]?.toString().split(',')[0]!.trim();
  const [, address6, address, port] = HOST.exec(first('x-forwarded-host') ?? headers.host ?? '') ?? [];
  return {
    ...(METHODS.has(method)
      ? { 'http.request.method': method }
      : { 'http.request.method': '_OTHER', 'http.request.method_original': method }),
    'url.scheme': first('x-forwarded-proto') ?? ('encrypted' in socket ? 'https' : 'http'),
    'url.path': mark < 0 ? target : target.slice(0, mark),
    'url.query': mark < 0 ? undefined : target.slice(mark + 1).replace(SECRET_PARAMETER, '$1$2=REDACTED'),
    'server.address': address6 ?? address,
    'server.port': port ? Number(port) : undefined,
    'client.address': first('x-forwarded-for') ?? socket.remoteAddress,
    'network.peer.address': socket.remoteAddress,
    'network.peer.port': socket.remotePort,
    'network.protocol.version': httpVersion,
    'user_agent.original': headers['user-agent'],
  };
}
