import type { ServerResponse } from 'node:http';
import { isIPv6 } from 'node:net';
import { type Content, ContentError, PATH, type SessionOptions } from '@site/content-api';
import type { Renderer, Visit } from '@site/render-api';
import type { BundleContext, MountedRequest } from 'graft-operator';
import { z } from 'zod';
import { render, type Sources } from './renderer.ts';

const schema = z.strictObject({ home: z.string().regex(PATH).describe('The page that / shows') });

function visitOf(content: Content, request: MountedRequest, response: ServerResponse, options?: SessionOptions): Visit {
  const { localAddress = '', localPort } = request.socket;
  return {
    startedAt: performance.now(),
    session: content.open({ ...content.optionsOf(request), ...options }),
    url: request.originalUrl,
    headers: request.headers,
    localOrigin: `http://${isIPv6(localAddress) ? `[${localAddress}]` : localAddress}:${localPort}`,
    setHeader: (name, value) => void response.setHeader(name, value),
  };
}

function renderer(content: Content, sources: Sources, home: string): Renderer {
  return {
    async page(path, request, response, options) {
      const visit = visitOf(content, request, response, options);
      const node = await visit.session.get(path);
      const page = node && (await render(sources, visit, node, 'document'));
      const shown =
        page ?? (await render(sources, visit, { path: home, type: 'not-found', properties: {} }, 'document'));
      return { found: page !== undefined, markup: shown?.markup ?? 'Not found' };
    },
  };
}

/** A page's URL is its node's path, and `/` shows the home page. */
async function serve(pages: Renderer, home: string, request: MountedRequest, response: ServerResponse): Promise<void> {
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return void response.writeHead(405, { allow: 'GET, HEAD' }).end();
  }
  try {
    const { found, markup } = await pages.page(
      request.url.split('?')[0]!.replace(/\/$/, '') || home,
      request,
      response,
    );
    response.writeHead(found ? 200 : 404, {
      'content-type': 'text/html; charset=utf-8',
      'cache-control': 'private, no-cache',
    });
    response.end(markup);
  } catch (error) {
    if (!(error instanceof ContentError)) throw error;
    response.writeHead(error.status, { 'content-type': 'text/plain; charset=utf-8' }).end(error.message);
  }
}

export function start({ component, services: registry, bundle, pod }: BundleContext): void {
  component({
    name: 'pages',
    requires: { content: 'content', filters: { service: 'render.filter', multiple: true, optional: true } },
    config: { pid: 'render', schema },
    provides: 'render',
    activate({ services: { content, filters }, config: { home }, context }) {
      const sources: Sources = { filters, viewOf: (type, view) => registry.get('render.view', { type, view }) };
      const pages = renderer(content, sources, home);
      context.http.handler('/', (request, response) => {
        response.setHeader('x-rendered-by', `${bundle.name}@${bundle.version}`).setHeader('x-pod', pod.name);
        return serve(pages, home, request, response);
      });
      return pages;
    },
  });
}
