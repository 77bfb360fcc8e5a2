import { DEPLOYMENTS, PODS as POD_TYPE } from '../../../dist/operator/kube/objects.js';
import { isReady } from '../../cluster/support/pods.ts';
import type { Namespace } from '../harness/cluster.ts';
import { PODS } from '../harness/runtime.ts';

const SERVER = `const app = require('fastify')();
app.get('/hello', async () => ({ version: process.env.VERSION }));
app.listen({ host: '0.0.0.0', port: 8080 });
process.on('SIGTERM', () => app.close());`;

const labels = { app: 'plain-fastify' };

function deployment(image: string, version: string) {
  const container = {
    name: 'app',
    image,
    imagePullPolicy: 'Never',
    command: ['node', '--eval', SERVER],
    env: [{ name: 'VERSION', value: version }],
    readinessProbe: { httpGet: { path: '/hello', port: 8080 }, periodSeconds: 1 },
    securityContext: { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } },
  };
  const securityContext = { runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } };
  const template = { metadata: { labels: { ...labels, version } }, spec: { securityContext, containers: [container] } };
  return { metadata: { name: labels.app }, spec: { replicas: PODS, selector: { matchLabels: labels }, template } };
}

/**
 * A plain Fastify Deployment with the default strategy. It runs Graft's image, which is on the node and holds Fastify.
 * @returns a function that makes a rolling update, and gives the time until all the new pods are ready.
 */
export async function fastifyDeployment(namespace: Namespace): Promise<() => Promise<number>> {
  const deployments = namespace.collection(DEPLOYMENTS);
  const { image } = (await deployments.get('default')).spec.template.spec.containers[0];
  const seen = namespace.watch(POD_TYPE, { labelSelector: `app=${labels.app}` });
  let versions = 0;

  async function roll(): Promise<number> {
    const version = `${++versions}`;
    const isNew = (pod) => pod.metadata.labels.version === version && isReady(pod);
    const ready = seen('the new pods', (pods) => [...pods.values()].filter(isNew).length === PODS);
    const began = performance.now();
    await deployments.apply(deployment(image, version), 'bench');
    const elapsed = (await ready) - began;
    await seen('the old pods to go', (pods) => pods.size === PODS);
    return elapsed;
  }
  await roll();
  return roll;
}
