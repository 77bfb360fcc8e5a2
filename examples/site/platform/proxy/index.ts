import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { buffer } from 'node:stream/consumers';
import { bounded, PATH } from '@site/content-api';
import { urlBelow } from '@site/esi';
import type { Renderer } from '@site/render-api';
import type { BundleContext, MountedRequest } from 'graft-operator';
import { z } from 'zod';
import { rewriter } from './links.ts';
import { decorate } from './template.ts';

const MOST_PAGE_BYTES = 2 * 2 ** 20;
const SENT = ['accept', 'accept-language', 'content-type', 'content-length', 'user-agent', 'x-requested-with'];
const RETURNED = ['content-type', 'content-disposition', 'content-security-policy', 'x-content-type-options'];
/** The site's own cookies are none of the application's business. */
const isForeign = (cookie: string): boolean => !/^\s*site-/.test(cookie);

const schema = z.strictObject({
  prefix: z.string().regex(PATH).describe('Where the application appears'),
  upstream: z.url({ protocol: /^https?$/ }).describe('Its address. Nothing outside this is reached'),
  template: z
    .string()
    .regex(PATH)
    .describe('The page around it. Whoever may not read that page may not use the application'),
  fragments: z
    .record(z.string(), z.string())
    .default({ title: 'title', main: 'body' })
    .describe('By selector in the template, the selector of what replaces its content'),
  timeoutMs: z.number().int().min(1).max(60_000).default(10_000),
});

type Application = z.infer<typeof schema>;

function ask(url: URL, request: MountedRequest, { prefix, timeoutMs }: Application): Promise<Response> {
  const {
    method,
    headers: { cookie = '' },
  } = request;
  const passed: IncomingHttpHeaders = Object.fromEntries(SENT.map((name) => [name, request.headers[name]]));
  const headers = Object.entries({
    ...passed,
    cookie: cookie.split(';').filter(isForeign).join(';'),
    'x-forwarded-prefix': prefix,
  });
  return fetch(url, {
    method,
    headers: headers.filter(([, value]) => value) as [string, string][],
    ...(method !== 'GET' && method !== 'HEAD' && { body: request, duplex: 'half' }),
    redirect: 'manual',
    signal: AbortSignal.timeout(timeoutMs),
  });
}

function returnHead(
  answer: Response,
  response: ServerResponse,
  prefix: string,
  rewrite: (link: string) => string,
): void {
  const { headers, status } = answer;
  response.statusCode = status;
  response.setHeader('cache-control', 'private, no-cache');
  for (const name of RETURNED) if (headers.has(name)) response.setHeader(name, headers.get(name)!);
  if (headers.has('location')) response.setHeader('location', rewrite(headers.get('location')!));
  for (const cookie of headers.getSetCookie().filter(isForeign)) {
    response.appendHeader('set-cookie', `${cookie.replace(/;\s*(path|domain)=[^;]*/gi, '')}; Path=${prefix}`);
  }
}

async function serve(
  application: Application,
  template: string,
  request: MountedRequest,
  response: ServerResponse,
): Promise<void> {
  const base = new URL(application.upstream.replace(/\/?$/, '/'));
  const url = urlBelow(base, request.url.slice(1));
  const answer = await ask(url, request, application);
  const rewrite = rewriter(base, application.prefix, url);
  const [isPage, , charset] =
    /^text\/html(.*charset="?([\w-]+))?/i.exec(answer.headers.get('content-type') ?? '') ?? [];
  const bytes = isPage && answer.body && (await buffer(bounded(answer.body, MOST_PAGE_BYTES, 'A page')));
  const page = bytes && decorate(template, new TextDecoder(charset).decode(bytes), application.fragments, rewrite);
  returnHead(answer, response, application.prefix, rewrite);
  if (!page) return pipeline(answer.body ?? [], response);
  response.removeHeader('content-security-policy');
  response.setHeader('content-type', 'text/html; charset=utf-8').end(page);
}

export function start({ component, log }: BundleContext): void {
  function handler(application: Application, render: Renderer) {
    return async (request: MountedRequest, response: ServerResponse): Promise<void> => {
      // The query is the application's, in which `workspace` may mean anything.
      const { found, markup } = await render.page(application.template, request, response, { workspace: undefined });
      if (!found) return void response.writeHead(404, { 'content-type': 'text/html; charset=utf-8' }).end(markup);
      try {
        await serve(application, markup, request, response);
      } catch (error) {
        log.warn({ url: request.originalUrl }, `Cannot show ${application.prefix}: ${(error as Error).message}`);
        if (response.headersSent) return void response.destroy();
        const isOutside = (error as Error).message.includes('out of its upstream');
        response.writeHead(isOutside ? 400 : 502, { 'content-type': 'text/plain' });
        response.end(
          isOutside ? 'That address is outside the application.' : 'The application did not answer. Try again later.',
        );
      }
    };
  }

  component({
    name: 'application',
    requires: { render: 'render' },
    config: { factoryPid: 'render.proxy', schema },
    activate: ({ config, services, context }) =>
      void context.http.handler(config.prefix, handler(config, services.render)),
  });
}
