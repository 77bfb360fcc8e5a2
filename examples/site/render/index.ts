import type { ServerResponse } from 'node:http';
import { isIPv6 } from 'node:net';
import { PATH } from '@site/content-api';
import type { Visit } from '@site/render-api';
import type { BundleContext, MountedRequest } from 'graft-operator';
import { z } from 'zod';
import { render, type Sources } from './renderer.ts';

const schema = z.strictObject({ home: z.string().regex(PATH) });

function visitOf({ headers, socket }: MountedRequest, response: ServerResponse): Visit {
  const { localAddress = '', localPort } = socket;
  return {
    startedAt: performance.now(),
    headers,
    localOrigin: `http://${isIPv6(localAddress) ? `[${localAddress}]` : localAddress}:${localPort}`,
    setHeader: (name, value) => void response.setHeader(name, value),
  };
}

/** A page's URL is its node's path, and `/` shows the home page. */
async function serve(sources: Sources, home: string, request: MountedRequest, response: ServerResponse): Promise<void> {
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    return void response.writeHead(405, { allow: 'GET, HEAD' }).end();
  }
  const visit = visitOf(request, response);
  const node = await sources.content.get(request.url.split('?')[0]!.replace(/\/$/, '') || home);
  const page = node && (await render(sources, visit, node, 'document'));
  const shown = page ?? (await render(sources, visit, { path: home, type: 'not-found', properties: {} }, 'document'));
  response.writeHead(page ? 200 : 404, { 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-cache' });
  response.end(shown?.markup ?? 'Not found');
}

export function start({ component, services: registry, bundle }: BundleContext): void {
  component({
    name: 'pages',
    requires: { content: 'content', filters: { service: 'render.filter', multiple: true, optional: true } },
    config: { pid: 'render', schema },
    activate({ services: { content, filters }, config, context }) {
      const sources: Sources = {
        content,
        filters,
        viewOf: (type, view) => registry.get('render.view', { type, view }),
      };
      context.http.handler('/', (request, response) => {
        response.setHeader('x-rendered-by', `${bundle.name}@${bundle.version}`);
        return serve(sources, config.home, request, response);
      });
    },
  });
}
