import type { IncomingMessage, RequestListener, Server, ServerResponse } from 'node:http';
import type { Logger } from 'pino';
import type { HostParts } from '../host/parts.ts';
import { createServer } from '../http/node-http.ts';
import { answerCommands } from './command-endpoint.ts';

interface Answer {
  status: number;
  body: string | Buffer;
  contentType?: string;
}

const NOT_FOUND: Answer = { status: 404, body: 'not found\n' };

function readOnly(log: Logger, answer: (path: string) => Promise<Answer>): RequestListener {
  async function respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    let reply: Answer = { status: 405, body: 'only GET is allowed\n' };
    try {
      if (request.method === 'GET' || request.method === 'HEAD') reply = await answer(request.url!.split('?')[0]!);
    } catch (error) {
      log.error({ err: error }, `Could not answer ${request.url}`);
      reply = { status: 500, body: 'see the log\n' };
    }
    const { status, body, contentType = 'text/plain' } = reply;
    response.writeHead(status, { 'content-type': contentType, 'content-length': Buffer.byteLength(body) }).end(body);
  }
  return (request, response) => void respond(request, response);
}

/** Probes and metrics. `whyNotReady` gives undefined when the pod should have traffic. */
export function createAdminServer(
  { host, metrics, log }: HostParts,
  whyNotReady: () => Promise<string | undefined>,
): Server {
  const probes = readOnly(log, async (path) => {
    if (path === '/metrics') {
      const { text, contentType } = await metrics.scrape(host);
      return { status: 200, body: text, contentType };
    }
    if (path !== '/livez' && path !== '/readyz') return NOT_FOUND;
    const reason = path === '/readyz' ? await whyNotReady() : undefined;
    return { status: reason ? 503 : 200, body: `${reason ?? 'ok'}\n` };
  });
  return createServer(probes);
}

/** Hands out artifacts, and runs commands. It must listen on loopback only. */
export function createInspectServer({ artifacts, host, log }: HostParts): Server {
  const archives = readOnly(log, async (path) => {
    const hex = /^\/artifacts\/sha256(?::|%3[Aa])([\da-f]{64})$/.exec(path)?.[1];
    const body = hex && (await artifacts.read(`sha256:${hex}`));
    return body ? { status: 200, body, contentType: 'application/gzip' } : NOT_FOUND;
  });
  return createServer((request, response) => {
    if (request.url === '/commands') void answerCommands(host.commands, request, response);
    else archives(request, response);
  });
}
