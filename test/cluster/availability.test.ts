import { beforeAll, expect, test } from 'vitest';
import { CHART, OPERATOR_NAMESPACE, RELEASE } from '../../scripts/kind/install.ts';
import { run } from '../../scripts/kind/tools.ts';
import {
  cluster,
  helm,
  inline,
  killContainer,
  kubectl,
  leader,
  operatorPods,
  restartOperator,
  runtime,
  underLoad,
  useNamespace,
  whileCutOffFromApi,
  whileFrozen,
  whileUnreachable,
  witness,
} from './support/index.ts';

const ns = useNamespace('availability');
const versions = async () => (await ns.askPods('/app')).map((answer) => answer.version ?? answer);
const fromLeaderOtherThan = (pod) => expect.poll(async () => (await leader()).metadata.uid).not.toBe(pod.metadata.uid);

beforeAll(async () => {
  await ns.deploy(runtime({ replicas: 3, rollout: { canarySeconds: 3 } }), witness('app', 1), witness('doomed', 1));
  await ns.readyPods(3);
  await ns.until('bundle/doomed', ({ status }) => status.pods === '3/3');
});

test('a pod that was unreachable drops a deleted Bundle when it is back', async () => {
  const [pod] = await ns.pods();
  await whileUnreachable(pod, async () => {
    await ns.kubectl('delete', 'bundle/doomed');
    await expect.poll(() => ns.askPods('/doomed')).toMatchObject([{ version: 1 }, 404, 404]);
  });
  await expect.poll(() => ns.askPods('/doomed')).toEqual([404, 404, 404]);
});

test('a rollout whose leader is killed finishes in every pod', async () => {
  const load = await underLoad(await ns.expose('/app'), async () => {
    const doomed = await leader();
    await ns.apply(witness('app', 2));
    await ns.until('bundle/app', ({ status }) => status.canary);
    await killContainer(doomed);
    expect(await versions()).toContain(1);
    await ns.ready('bundle/app');
  });
  expect(load.failures).toEqual([]);
  expect(await versions()).toEqual([2, 2, 2]);
});

test("a leader that was frozen does not undo its successor's plan", async () => {
  const deposed = await leader();
  await whileFrozen(deposed, async () => {
    await fromLeaderOtherThan(deposed);
    await ns.deploy(witness('app', 3));
  });
  const calls = await ns.askPods('/app/calls');
  await ns.deploy(witness('marker', 1));
  await restartOperator();
  await ns.deploy(witness('marker', 2));
  expect(await ns.askPods('/app/calls')).toEqual(calls);
  expect(await versions()).toEqual([3, 3, 3]);
});

test('nothing is unloaded while the operator is cut off from the API server', async () => {
  const calls = await ns.askPods('/app/calls');
  const load = await underLoad(await ns.expose('/app'), async () => {
    await whileCutOffFromApi(await operatorPods(), async () => {
      await ns.apply(witness('late', 1));
      await expect.poll(() => secondsSinceRenewal()).toBeGreaterThan(20);
      expect(await ns.status('bundle/late')).toEqual({ observedGeneration: -1 });
    });
    await ns.ready('bundle/late');
  });
  expect(load.failures).toEqual([]);
  expect(await ns.askPods('/app/calls')).toEqual(calls);
});

async function secondsSinceRenewal() {
  const renewed = await kubectl('get', 'lease', '-n', OPERATOR_NAMESPACE, '-o=jsonpath={.items[0].spec.renewTime}');
  return (Date.now() - Date.parse(renewed)) / 1000;
}

test('helm upgrade to another image and other defaults restarts no runtime pod', async () => {
  const before = { pods: await ns.identities(), calls: await ns.askPods('/app/calls') };
  const old = await leader();
  const { image } = old.spec.containers[0];
  const node = (...args: string[]) => run('docker', ['exec', cluster.node, 'ctr', '--namespace=k8s.io', ...args]);
  const loaded = (await node('images', 'list', '--quiet')).split('\n').find((name) => name.endsWith(image));
  await node('images', 'tag', '--force', loaded, loaded.replace(/:[^:]+$/, ':next'));

  const release = [RELEASE, `--namespace=${OPERATOR_NAMESPACE}`, '--wait'];
  const values = '--set=image.tag=next,runtime.resources.requests.memory=96Mi';
  try {
    const load = await underLoad(await ns.expose('/app'), async () => {
      await helm('upgrade', ...release, CHART, '--reuse-values', values);
      await fromLeaderOtherThan(old);
      await ns.deploy(witness('late', 2));
    });
    expect((await leader()).spec.containers[0].image).toMatch(/:next$/);
    expect(load.failures).toEqual([]);
    expect({ pods: await ns.identities(), calls: await ns.askPods('/app/calls') }).toEqual(before);
  } finally {
    await helm('rollback', ...release);
  }
});

test('new pods serve the last good version after its source was overwritten and the operator restarted', async () => {
  await ns.apply(inline('app', 'throw new Error("overwritten");'));
  await ns.stalled('bundle/app');
  await restartOperator();
  const old = (await ns.pods()).map(({ metadata }) => metadata.name);
  await ns.kubectl('delete', 'pod', ...old, '--force', '--grace-period=0');
  const pods = await ns.readyPods(3);
  expect(pods.filter(({ metadata }) => old.includes(metadata.name))).toEqual([]);
  expect(await versions()).toEqual([3, 3, 3]);
  expect((await ns.stalled('bundle/app')).fault.message).toContain('overwritten');
});
