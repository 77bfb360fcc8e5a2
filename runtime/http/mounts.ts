import { createHash } from 'node:crypto';
import { statSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Logger } from 'pino';
import type { HttpFetchHandler, HttpHandler, HttpHandlerOptions, MountedRequest } from '../api/http.ts';
import { GraftError } from '../protocol/index.ts';
import type { Mount } from './entry.ts';
import { FAULTS } from './faults.ts';
import { answerFetch, fetchContext } from './fetch-handler.ts';
import { belowPrefix } from './paths.ts';

/** Mounts a handler as Express does. */
export function handlerMount(prefix: string, handler: HttpHandler, { upgrade }: HttpHandlerOptions = {}): Mount {
  const below = belowPrefix(prefix);

  function descend(request: IncomingMessage): MountedRequest {
    const mounted = request as MountedRequest;
    mounted.originalUrl ??= mounted.url;
    mounted.baseUrl = (mounted.baseUrl ?? '') + (prefix === '/' ? '' : prefix);
    mounted.url = below(mounted.url);
    return mounted;
  }

  return {
    handle(request, response, fallback) {
      const { url, baseUrl } = request as Partial<MountedRequest>;
      const prototypes = [Object.getPrototypeOf(request), Object.getPrototypeOf(response)] as [object, object];
      return handler(descend(request), response, (error) => {
        if (error && error !== 'route' && error !== 'router') return fallback.fail(error);
        // An Express application swaps the prototypes for its own. Whoever is next gets the request as it came.
        Object.setPrototypeOf(Object.assign(request, { url, baseUrl }), prototypes[0]);
        Object.setPrototypeOf(response, prototypes[1]);
        fallback.decline();
      });
    },
    upgrade: upgrade && ((request, socket, head) => upgrade(descend(request), socket, head)),
  };
}

/** Closing it waits for the tasks that its handler left running. */
export function fetchMount(prefix: string, handler: HttpFetchHandler, log: Logger): Mount {
  const application = typeof handler === 'function' ? { fetch: handler } : handler;
  const tasks = new Set<Promise<unknown>>();
  const context = fetchContext((task) => {
    const logged = task.catch((error: unknown) => log.error({ err: error }, 'A task given to waitUntil failed'));
    tasks.add(logged);
    void logged.then(() => tasks.delete(logged));
  });
  const mount = handlerMount(prefix, (incoming, outgoing) =>
    answerFetch((request) => application.fetch(request, { incoming }, context), incoming, outgoing, incoming.baseUrl),
  );
  return { ...mount, close: () => Promise.all(tasks) };
}

export function staticMount(prefix: string, bundleRoot: string, directory: string | URL): Mount {
  const root = String(directory).startsWith('file:') ? fileURLToPath(directory) : resolve(bundleRoot, `${directory}`);
  if (!statSync(root, { throwIfNoEntry: false })?.isDirectory()) {
    throw new GraftError(FAULTS.StaticDirectoryMissing, `There is no folder ${directory} to serve at ${prefix}.`);
  }
  // The files of all artifacts may have one date, so only their place tells two versions of the same size apart.
  const version = createHash('sha256').update(root).digest('hex').slice(0, 16);
  // Loaded on first use, since most pods serve no files.
  const serveStatic = createRequire(import.meta.url)('serve-static') as typeof import('serve-static');
  const serve = serveStatic(root, {
    lastModified: false,
    setHeaders: (response, _path, { size, mtimeMs }) => response.setHeader('etag', `W/"${version}-${size}-${mtimeMs}"`),
  });
  return handlerMount(prefix, serve);
}
