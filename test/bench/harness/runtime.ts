import { setTimeout } from 'node:timers/promises';
import { inline, runtime } from '../../cluster/support/objects.ts';
import { answerOf, smallBundle } from './bundles.ts';
import { Client } from './client.ts';
import { openNamespace } from './cluster.ts';
import type { Run } from './run.ts';
import { bounded, until } from './sampling.ts';

export const PODS = 3;

/** After a change is Ready and before the next, for its Event and the clearing away of the old version. */
export const REST_MS = 50;

/**
 * Tells the benchmark when to look, since polling three pods would take the processor from what is measured.
 * `/herald/bundle` answers at the next change of a bundle, and `/herald/config` with the next configuration.
 */
const HERALD = `import { hostname } from 'node:os';
export function start(context) {
  const waiting = { '/bundle': [], '/config': [] };
  const tell = (path, news) => waiting[path].splice(0).forEach((response) => response.end(JSON.stringify(news)));
  context.bundles.track({ added: () => tell('/bundle', 'changed') });
  context.config.register('herald', { updated: (config) => tell('/config', config) });
  context.http.handler('/herald', (request, response) => waiting[request.url]?.push(response) ?? response.end(hostname()));
}`;

export function isReady(object): boolean {
  const { observedGeneration, conditions } = object?.status ?? {};
  const ready = conditions?.some(({ type, status }) => type === 'Ready' && status === 'True');
  return ready && observedGeneration === object.metadata.generation;
}

/** A connection sticks to its pod, so this opens them until there is one to each. */
async function connectToEachPod(port: number): Promise<Client[]> {
  const clients = new Map<string, Client>();
  await until('a connection to each pod', async () => {
    const client = new Client(port);
    const { status, body } = await bounded('a pod', client.get('/herald'), 5).catch(() => ({ status: 0, body: '' }));
    if (status === 200 && !clients.has(body)) clients.set(body, client);
    else client.close();
    return clients.size === PODS;
  });
  return [...clients.values()];
}

/** A Runtime of three pods and this many small Fastify bundles, in a namespace of its own. */
export async function openRuntime(run: Run, size: number) {
  const namespace = await openNamespace(run);
  const bundles = namespace.collection('Bundle');
  const seen = namespace.watch('Bundle');
  const small = (name: string, version = '0') => inline(name, smallBundle('fastify', name, version));
  await namespace.collection('Runtime').create(runtime({ replicas: PODS, rollout: { strategy: 'AllAtOnce' } }));
  await bundles.create(inline('herald', HERALD));
  await bundles.create(small('hello'));
  for (let index = 2; index < size; index++) await bundles.create(small(`b${index}`));
  const isEverywhere = (bundle) => isReady(bundle) && bundle.status.pods === `${PODS}/${PODS}`;
  await seen('the bundles', (all) => all.size === size && [...all.values()].every(isEverywhere), 600);
  const clients = await connectToEachPod(await namespace.expose());
  run.afterRow(() => clients.forEach((client) => client.close()));

  let generation = 1;
  /** Writes a new version of one bundle. Gives the times until every pod has answered with it, and until it is Ready. */
  async function changeCode() {
    const version = `${++generation}`;
    const answers = clients.map(async (client) => {
      await client.text('/herald/bundle');
      while ((await client.text('/hello')) !== answerOf(version));
      return performance.now();
    });
    const isCurrent = (bundle) => bundle.metadata.generation === generation && isReady(bundle);
    const ready = seen('the change to be Ready', (all) => isCurrent(all.get('hello')));
    await setTimeout(REST_MS);
    const began = performance.now();
    await bundles.patch('hello', { spec: small('hello', version).spec });
    const answering = Math.max(...(await bounded('the new version', Promise.all(answers)))) - began;
    return { answering, ready: (await ready) - began };
  }

  return { namespace, clients, changeCode };
}
