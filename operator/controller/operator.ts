import { setMaxListeners } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { Logger } from 'pino';
import { type ClientOptions, KubeClient } from '../kube/client.ts';
import type { ApiConnection } from '../kube/connection.ts';
import { Election, type Lease, type Term } from '../kube/election.ts';
import { LEASES } from '../kube/objects.ts';
import { createMetrics, type OperatorMetrics } from './metrics.ts';
import type { OperatorSettings } from './settings.ts';
import { Controller } from './controller.ts';

export interface OperatorOptions {
  connection: ApiConnection;
  settings: OperatorSettings;
  /** The name under which it holds the Lease. */
  identity: string;
  log: Logger;
}

/** How long engines have to store their last plans before the Lease is given up. */
const HAND_OVER_MS = 10_000;

/** Runs one replica until `stop` aborts. It watches nothing while another leads. */
export async function runOperator(options: OperatorOptions, stop: AbortSignal): Promise<void> {
  const { connection, settings, identity, log } = options;
  let controllers: Controller[] = [];
  const metrics = createMetrics(() => controllers.flatMap((controller) => [...controller.resources()]));
  const observe: ClientOptions['observe'] = (method, code) => metrics.requests.inc({ method, code });

  function lead({ epoch, deposed }: Term): () => Promise<void> {
    const working = new AbortController();
    setMaxListeners(0, working.signal);
    // At a hand-over the client outlives the watches, so that engines can store their last plans.
    const client = new KubeClient(connection, { signal: deposed, observe });
    const context = { client, settings, metrics, log, epoch, signal: working.signal };
    const scopes = settings.namespaces.length > 0 ? [...new Set(settings.namespaces)] : [undefined];
    const own = scopes.map((namespace) => new Controller(context, namespace));
    controllers = own;
    metrics.leader.set(1);
    return async () => {
      working.abort();
      metrics.leader.set(0);
      controllers = [];
      const closed = Promise.all(own.map((controller) => controller.close()));
      if (deposed.aborted) own.forEach((controller) => controller.disconnect());
      await Promise.race([closed, new Promise((resolve) => setTimeout(resolve, HAND_OVER_MS).unref())]);
    };
  }

  const leases = new KubeClient(connection, { observe }).collection<Lease>(LEASES, connection.namespace);
  const election = new Election({ leases, name: settings.lease, identity, log, lead });
  const admin = adminServer(metrics, () => election.joined && controllers.every(({ synced }) => synced));
  admin.listen(settings.adminPort);
  await election.run(stop);
  admin.close();
}

function adminServer({ registry }: OperatorMetrics, ready: () => boolean): Server {
  return createServer((request, response) => {
    const path = request.url?.split('?')[0];
    const send = (text: string): unknown => response.setHeader('content-type', registry.contentType).end(text);
    if (path === '/metrics') registry.metrics().then(send, () => response.writeHead(500).end());
    else if (path === '/livez') response.end('ok\n');
    else if (path !== '/readyz') response.writeHead(404).end();
    else if (ready()) response.end('ok\n');
    else response.writeHead(503).end('waiting for the API server\n');
  });
}
