import { DEPLOYMENTS, PODS as POD_TYPE } from '../../../dist/operator/kube/objects.js';
import { run as execute } from '../../../scripts/kind/tools.ts';
import { isReady } from '../../cluster/support/pods.ts';
import type { Namespace } from '../harness/cluster.ts';
import type { Run } from '../harness/run.ts';
import { PODS } from '../harness/runtime.ts';

const SERVER = `const app = require('fastify')();
app.get('/hello', async () => ({ version: process.env.VERSION }));
app.listen({ host: '0.0.0.0', port: 8080 });
process.on('SIGTERM', () => app.close());`;

const labels = { app: 'plain' };
let versions = 0;

interface Server {
  image: string;
  command: string[];
  /** For the readiness probe. */
  path: string;
}

function deployment({ image, command, path }: Server, version: string) {
  const container = {
    name: 'app',
    image,
    imagePullPolicy: 'Never',
    command,
    env: [
      { name: 'VERSION', value: version },
      { name: 'PORT', value: '8080' },
    ],
    readinessProbe: { httpGet: { path, port: 8080 }, periodSeconds: 1 },
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  const securityContext = { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } };
  const template = { metadata: { labels: { ...labels, version } }, spec: { securityContext, containers: [container] } };
  return { metadata: { name: labels.app }, spec: { replicas: PODS, selector: { matchLabels: labels }, template } };
}

async function graftImage(namespace: Namespace): Promise<string> {
  return (await namespace.collection(DEPLOYMENTS).get('default')).spec.template.spec.containers[0].image;
}

/** Puts an image on the node that is Graft's with each of these folders in `/app`. */
export async function imageWith(run: Run, namespace: Namespace, folders: Record<string, string>): Promise<string> {
  const image = `localhost/graft-peer:${namespace.name}`;
  const container = await execute('docker', ['create', await graftImage(namespace)]);
  run.afterRow(() => execute('docker', ['rm', container]));
  for (const [name, folder] of Object.entries(folders))
    await execute('docker', ['cp', folder, `${container}:/app/${name}`]);
  await execute('docker', ['commit', container, image]);
  run.afterRow(() => execute('docker', ['rmi', image]));
  await namespace.kind.kind(['load', 'docker-image', image]);
  return image;
}

/** It runs Graft's image, which is on the node and holds Fastify. */
export async function fastifyDeployment(namespace: Namespace): Promise<() => Promise<number>> {
  return plainDeployment(namespace, {
    image: await graftImage(namespace),
    command: ['node', '--eval', SERVER],
    path: '/hello',
  });
}

/**
 * A Deployment with the default strategy. It takes the place of an earlier one in the namespace.
 * @returns a function that makes a rolling update, and gives the time until all the new pods are ready.
 */
export async function plainDeployment(namespace: Namespace, server: Server): Promise<() => Promise<number>> {
  const deployments = namespace.collection(DEPLOYMENTS);
  const seen = namespace.watch(POD_TYPE, { labelSelector: `app=${labels.app}` });

  async function roll(): Promise<number> {
    const version = `${++versions}`;
    const isNew = (pod) => pod.metadata.labels.version === version && isReady(pod);
    const ready = seen('the new pods', (pods) => [...pods.values()].filter(isNew).length === PODS);
    const began = performance.now();
    await deployments.apply(deployment(server, version), 'bench');
    const elapsed = (await ready) - began;
    await seen('the old pods to go', (pods) => pods.size === PODS);
    return elapsed;
  }
  await roll();
  return roll;
}
