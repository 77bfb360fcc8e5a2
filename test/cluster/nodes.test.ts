import { afterAll, beforeAll, expect, test } from 'vitest';
import { SPARE_TAINT } from '../../scripts/kind/cluster.ts';
import { OPERATOR_NAMESPACE, RELEASE } from '../../scripts/kind/install.ts';
import {
  cluster,
  eventually,
  isReady,
  kubectl,
  leader,
  operatorPods,
  pathOf,
  read,
  runtime,
  underLoad,
  useNamespace,
  whileNodeIsDead,
  witness,
} from './support/index.ts';

const ns = useNamespace('nodes');
const tolerations = [{ key: SPARE_TAINT, operator: 'Exists' }];
const onEveryNode = runtime({ replicas: 3, rollout: { canarySeconds: 8 }, template: { spec: { tolerations } } });
const spare = [`${cluster.name}-worker`, `${cluster.name}-worker2`];

const versions = async () => (await ns.askPods('/app')).map(({ version }) => version);
const canaryPod = async () => ns.get(`pod/${(await ns.until('bundle/app', ({ status }) => status.canary)).canary.pod}`);

/** Replaces pods until each of these nodes has one, and no other node has. */
async function placePods(nodes: string[]) {
  await expect.poll(() => kubectl('get', 'nodes', '--no-headers')).not.toContain('NotReady');
  const affinity = {
    nodeAffinity: {
      requiredDuringSchedulingIgnoredDuringExecution: {
        nodeSelectorTerms: [{ matchExpressions: [{ key: 'kubernetes.io/hostname', operator: 'In', values: nodes }] }],
      },
    },
  };
  const template = { spec: { tolerations, affinity } };
  await ns.deploy(runtime({ ...onEveryNode.spec, replicas: nodes.length, template }));
  await eventually(async () => {
    const pods = await ns.readyPods(nodes.length);
    const extra = pods.find(({ spec }, index) => pods.findIndex((pod) => pod.spec.nodeName === spec.nodeName) < index);
    if (extra) await ns.kubectl('delete', 'pod', extra.metadata.name);
    expect(extra).toBeUndefined();
  });
}

const bothReplicas = () => eventually(async () => expect((await operatorPods()).map(isReady)).toEqual([true, true]));

async function placeOperator(spec: object) {
  const [{ metadata }] = (await read(pathOf(OPERATOR_NAMESPACE, 'deployment'))).items.filter(
    (one) => one.metadata.labels['app.kubernetes.io/instance'] === RELEASE,
  );
  const ask = (...args: string[]) => kubectl(`--namespace=${OPERATOR_NAMESPACE}`, ...args);
  const patch = JSON.stringify({ spec: { template: { spec } } });
  await ask('patch', `deployment/${metadata.name}`, '--type=merge', `--patch=${patch}`);
  await ask('rollout', 'status', `deployment/${metadata.name}`, '--timeout=3m');
  await bothReplicas();
}

beforeAll(() => ns.deploy(onEveryNode, witness('app', 1)));
afterAll(async () => {
  await kubectl('uncordon', ...spare);
  await placeOperator({ tolerations: null });
});

test('draining a node during a rollout fails no request', async () => {
  await placePods([cluster.node, ...spare]);
  const load = await underLoad(await ns.expose('/app'), async () => {
    await ns.apply(witness('app', 2));
    const { nodeName } = (await canaryPod()).spec;
    const drained = spare.includes(nodeName) ? nodeName : spare[0];
    await kubectl('drain', drained, '--ignore-daemonsets', '--delete-emptydir-data', '--timeout=2m');
    await ns.ready('bundle/app');
    await ns.readyPods(3);
  });
  expect(load.failures).toEqual([]);
  expect(await versions()).toEqual([2, 2, 2]);
  await kubectl('uncordon', ...spare);
});

test("when the canary's node dies, the change is tried in another pod and is not blamed", async () => {
  await placePods(spare);
  await ns.apply(witness('app', 3));
  await whileNodeIsDead((await canaryPod()).spec.nodeName, async () => {
    expect((await ns.ready('bundle/app')).fault).toBeUndefined();
    expect(await versions()).toEqual([3]);
  });
  await ns.readyPods(2);
  await expect.poll(versions).toEqual([3, 3]);
  expect((await ns.events('app')).filter(({ type }) => type === 'Warning')).toEqual([]);
});

test("when the leader's node dies during a trial, the other replica finishes the rollout", async () => {
  await placeOperator({ tolerations });
  const { spec, metadata } = await eventually(async () => {
    const pod = await leader();
    const other = (await operatorPods()).find((one) => one.metadata.name !== pod.metadata.name);
    if (spare.includes(pod.spec.nodeName) && isReady(other) && other.spec.nodeName !== pod.spec.nodeName) return pod;
    await kubectl(`--namespace=${OPERATOR_NAMESPACE}`, 'delete', 'pod', pod.metadata.name);
    await bothReplicas();
    throw new Error('The leader must be alone on a spare node');
  });
  await placePods([cluster.node, ...spare.filter((node) => node !== spec.nodeName)]);

  const load = await underLoad(await ns.expose('/app'), async () => {
    await ns.apply(witness('app', 4));
    await canaryPod();
    await whileNodeIsDead(spec.nodeName, async () => {
      await ns.ready('bundle/app');
      expect((await leader()).metadata.name).not.toBe(metadata.name);
    });
  });
  expect(load.failures).toEqual([]);
  expect(await versions()).toEqual([4, 4]);
});
