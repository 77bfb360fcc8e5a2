// WebDAV classes 1 and 2 (RFC 4918), at /dav/WORKSPACE/. It keeps nothing itself: access, locks and versions are the tree's.
import { pipeline } from 'node:stream/promises';
import { type Content, ContentError } from '@site/content-api';
import type { BundleContext, MountedRequest } from 'graft-operator';
import * as contents from './contents.ts';
import { type Answer, type Method, tokensIn } from './exchange.ts';
import { LOCK, UNLOCK } from './locking.ts';
import { PROPFIND, PROPPATCH } from './properties.ts';
import { addressOf, resolve } from './resources.ts';

const METHODS: Record<string, Method> = { ...contents, HEAD: contents.GET, PROPFIND, PROPPATCH, LOCK, UNLOCK };
const allow = ['OPTIONS', ...Object.keys(METHODS)].join(', ');

async function answer(content: Content, request: MountedRequest): Promise<Answer> {
  if (request.method === 'OPTIONS') return { status: 200, headers: { dav: '1, 2', allow } };
  const method = METHODS[request.method!];
  if (!method) return { status: 405, headers: { allow } };
  // A client sends its login only once it is asked to, so even reading asks.
  const { actor } = content.optionsOf(request);
  if (!actor)
    return { status: 401, headers: { 'www-authenticate': 'Basic realm="site", charset="UTF-8"' }, body: 'Sign in.' };
  const address = addressOf(request.originalUrl);
  const session = content.open({ actor, workspace: address.workspace, lockTokens: tokensIn(request) });
  return method({ request, session, resource: await resolve(session, address) });
}

function refusal(error: unknown): Answer {
  if (error instanceof ContentError) return { status: error.status, body: error.message };
  throw error;
}

export function start({ http, services }: BundleContext): void {
  const content = services.reference('content');
  http.handler('/dav', async (request, response) => {
    const { status, headers, body } = await answer(content, request).catch(refusal);
    const always = {
      'content-type': 'text/plain; charset=utf-8',
      'cache-control': 'private, no-cache',
      'x-content-type-options': 'nosniff',
    };
    response.statusCode = status;
    for (const [name, value] of Object.entries({ ...always, ...headers })) response.setHeader(name, value);
    request.resume();
    if (typeof body === 'object' && request.method !== 'HEAD') await pipeline(body, response);
    else response.end(typeof body === 'string' ? body : undefined);
  });
}
