import { randomBytes } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { KubeClient } from '../../../dist/operator/kube/client.js';
import { fromKubeConfig, loadKubeConfig } from '../../../dist/operator/kube/connection.js';
import { graftType, PODS, SERVICES } from '../../../dist/operator/kube/objects.js';
import { listWatch } from '../../../dist/operator/kube/watch.js';
import { KindCluster } from '../../../scripts/kind/cluster.ts';
import { OPERATOR_NAMESPACE } from '../../../scripts/kind/install.ts';
import { nodePortService, restrictedNamespace } from '../../../scripts/kind/objects.ts';
import setUpCluster from '../../cluster/support/global-setup.ts';
import type { Run } from './run.ts';
import { bounded, until } from './sampling.ts';

let started: ReturnType<typeof startCluster> | undefined;

/** The cluster of the cluster tests, made by their code and ruled by their variables. */
async function startCluster(run: Run) {
  let provided;
  run.afterAll(await setUpCluster({ provide: (_, value) => (provided = value) }));
  const { name, kubeconfig, nodePorts } = provided;
  const connection = fromKubeConfig(await loadKubeConfig({ file: kubeconfig }));
  // Read once, so that no timed write pays for it.
  const options = await connection.options();
  run.afterAll(() => options.agent.destroy());
  const client = new KubeClient({ ...connection, options: async () => options });
  return { kind: new KindCluster(name, kubeconfig), kubeconfig, client, nodePorts };
}

export type Namespace = Awaited<ReturnType<typeof openNamespace>>;

/** A namespace that goes with the row. */
export async function openNamespace(run: Run) {
  const { kind, kubeconfig, client, nodePorts } = await (started ??= startCluster(run));
  const name = `bench-${randomBytes(3).toString('hex')}`;
  await kind.apply([restrictedNamespace(name)]);
  const collection = (type) => client.collection(typeof type === 'string' ? graftType(type) : type, name);
  run.afterRow(async () => {
    await kind.kubectl(['delete', 'namespace', name, '--wait=false']);
    // The namespace itself lingers for half a minute more, at no cost to the next row.
    await until('the pods to go', async () => (await collection(PODS).list()).length === 0, 500);
  });

  /** A bare watch of one kind, which keeps the latest of each object. */
  function watch(type, selection = {}) {
    const [objects, events, ending] = [new Map(), new EventEmitter(), new AbortController()];
    const put = (object) => void (objects.set(object.metadata.name, object), events.emit('change'));
    const remove = (object) => void (objects.delete(object.metadata.name), events.emit('change'));
    const replace = (all) => (objects.clear(), all.forEach(put));
    void listWatch(collection(type), { selection, signal: ending.signal, put, remove, replace });
    run.afterRow(() => ending.abort());
    async function reach(holds: (objects: Map<string, never>) => unknown): Promise<number> {
      while (!holds(objects)) await once(events, 'change');
      return performance.now();
    }
    /** Resolves to the time of the event that made `holds` true. */
    return (what: string, holds: (objects) => unknown, seconds?: number) => bounded(what, reach(holds), seconds);
  }

  /** Opens the Runtime on a port of 127.0.0.1. */
  async function expose(): Promise<number> {
    const services = await client.collection(SERVICES).list();
    const taken = services.flatMap(({ spec }) => spec.ports?.map(({ nodePort }) => nodePort));
    const nodePort = nodePorts.findLast((port) => !taken.includes(port));
    await collection(SERVICES).create(nodePortService('default', nodePort));
    return Number(new URL(await kind.url(nodePort)).port);
  }

  async function withoutOperator<Result>(work: () => Promise<Result>): Promise<Result> {
    const ask = (...args: string[]) => kind.kubectl([`--namespace=${OPERATOR_NAMESPACE}`, ...args]);
    const replicas = await ask('get', 'deployments', '--output=jsonpath={.items[0].spec.replicas}');
    await ask('scale', 'deployments', '--all', '--replicas=0');
    await until(
      'the operator to go',
      async () => (await client.collection(PODS, OPERATOR_NAMESPACE).list()).length === 0,
      500,
    );
    return work().finally(() => ask('scale', 'deployments', '--all', `--replicas=${replicas}`));
  }

  return { name, kind, kubeconfig, client, collection, watch, expose, withoutOperator };
}
