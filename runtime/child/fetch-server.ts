import { createServer } from 'node:http';
import type { HttpFetchContext } from '../api/http.ts';
import { answerFetch, fetchContext } from '../http/fetch-handler.ts';

interface FetchHandler {
  fetch(request: Request, env: NodeJS.ProcessEnv, context: HttpFetchContext): unknown;
}

/** Serves the default export of a server that does not listen by itself. */
export function serveFetch(handler: FetchHandler): void {
  const context = fetchContext((task) => void task.catch(console.error));
  const handle = (request: Request): unknown => handler.fetch(request, process.env, context);
  createServer((incoming, outgoing) => {
    answerFetch(handle, incoming, outgoing).catch((error: unknown) => {
      console.error(error);
      if (outgoing.headersSent) outgoing.destroy();
      else outgoing.writeHead(500, { 'content-length': 0 }).end();
    });
  }).listen(Number(process.env.PORT) || 3000);
}
