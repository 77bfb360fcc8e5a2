import { beforeAll, describe, expect, test } from 'vitest';
import {
  briskRuntime,
  config,
  inline,
  isReady,
  killContainer,
  underLoad,
  useNamespace,
  witness,
} from './support/index.ts';

const ns = useNamespace('pods');
const current = { version: 2, config: { colour: 'green' } };

// It holds a new pod back for long enough that a pod which turned ready too early would be seen.
const slowToStart = inline(
  'slow',
  `export async function start(context) {
    await new Promise((resolve) => setTimeout(resolve, 3000));
    context.http.handler('/slow', (request, response) => response.end('started'));
  }`,
);

/** Asks each pod from the moment that it is ready, until there are `count` of them. */
async function expectOnlyCurrentPods(count: number) {
  const answers = [];
  await expect
    .poll(
      async () => {
        answers.push(...(await ns.askPods('/slow')).filter((answer) => answer !== 'started'));
        return (await ns.pods()).filter(isReady).length;
      },
      { interval: 50 },
    )
    .toBe(count);
  expect(answers).toEqual([]);
  expect(await ns.askPods('/slow')).toEqual(Array(count).fill('started'));
  expect(await ns.askPods('/app')).toEqual(Array(count).fill(current));
  await ns.until('bundle/app', ({ status }) => status.pods === `${count}/${count}`);
}

beforeAll(async () => {
  await ns.deploy(briskRuntime(1), slowToStart, witness('app', 1), config('app', { properties: { colour: 'red' } }));
  await ns.deploy(witness('app', 2), config('app', { properties: current.config }));
});

test('scaling up gives pods that are ready only with the current plan', async () => {
  await ns.kubectl('scale', 'runtime/default', '--replicas=3');
  await expectOnlyCurrentPods(3);
  await ns.until('runtime/default', ({ status }) => status.readyReplicas === 3);
});

test('a deleted pod leaves without failing a request, and its successor is ready only with the current plan', async () => {
  const [{ metadata }] = await ns.pods();
  const load = await underLoad(await ns.expose('/app'), async () => {
    await Promise.all([
      ns.kubectl('delete', `pod/${metadata.name}`),
      expect
        .poll(async () => (await ns.pods()).map((pod) => pod.metadata.name))
        .not.toContain(metadata.name)
        .then(() => expectOnlyCurrentPods(3)),
    ]);
  });
  expect(load.failures).toEqual([]);
  expect([...load.bodies.keys()]).toEqual([JSON.stringify(current)]);
});

test('a killed container comes back with the current plan', async () => {
  const [pod] = await ns.pods();
  await killContainer(pod);
  await ns.until(
    `pod/${pod.metadata.name}`,
    (now) => now.status.containerStatuses[0].restartCount === 1 && isReady(now),
  );
  await expectOnlyCurrentPods(3);
});

describe('with many resources', () => {
  const many = useNamespace('counts');

  test('a pod that comes does not rewrite every status at once', async () => {
    const configs = Array.from({ length: 80 }, (_, index) => config(`c${index}`, { properties: { index } }));
    await many.deploy(briskRuntime(1), ...configs);
    const counted = async () => (await many.list('msc')).filter(({ status }) => status.pods === '2/2').length;
    await many.apply(briskRuntime(2));
    await many.ready('runtime/default');
    await expect.poll(counted).toBeGreaterThan(10);
    expect(await counted()).toBeLessThan(configs.length / 2);
    await expect.poll(counted).toBe(configs.length);
  });
});
