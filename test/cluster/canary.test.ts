import { beforeAll, expect, test } from 'vitest';
import { config, inline, runtime, underLoad, useNamespace, witness } from './support/index.ts';

const ns = useNamespace('canary');

/** Answers with its pod's name, so that a failure shows where it came from. */
const app = (body: string) =>
  inline(
    'app',
    `import { hostname } from 'node:os';
export function start(context) {
  context.http.handler('/app', (request, response) => { ${body}; response.end(hostname()); });
}`,
  );

const restarts = async () => (await ns.identities()).map(({ restarts: count }) => count);

beforeAll(async () => {
  const template = { spec: { containers: [{ name: 'runtime', resources: { limits: { memory: '256Mi' } } }] } };
  await ns.deploy(runtime({ replicas: 3, template, rollout: { canarySeconds: 600 } }), app(''), witness('other', 1));
  await ns.readyPods(3);
});

test("a trial holds up no other bundle's configuration", async () => {
  await ns.apply(app('"on trial"'));
  await ns.until('bundle/app', ({ status }) => status.canary);
  await ns.deploy(config('other', { properties: { size: 1 } }));
  expect(await ns.askPods('/other')).toMatchObject(Array(3).fill({ config: { size: 1 } }));
  expect(await ns.status('bundle/app')).toMatchObject({ pods: '1/3' });
  await ns.deploy(app(''));
});

test('a version that answers 500 reaches one pod only, and is rolled back', async () => {
  const url = await ns.expose('/app');
  const load = await underLoad(
    url,
    async () => {
      await ns.apply(app('response.statusCode = 500'));
      expect((await ns.stalled('bundle/app')).fault.code).toBe('ErrorRateRose');
      await expect.poll(() => ns.askPods('/app')).not.toContain(500);
    },
    32,
  );
  expect(new Set(load.failures.map((failure) => failure.split(' ').slice(1).join(' '))).size).toBe(1);
  expect(load.bodies.size).toBe(3);
  expect(await restarts()).toEqual([0, 0, 0]);
});

test.each([
  ['an endless loop', 'for (;;);', 'EventLoopHung'],
  [
    'an allocation without end',
    'for (const kept = []; ; ) kept.push(new Array(1e5).fill(1.5))',
    /OutOfMemory|CanaryLost/,
  ],
  ['Buffers without end', 'for (const kept = []; ; ) kept.push(Buffer.alloc(1e6, 1))', /OutOfMemory|CanaryLost/],
])('%s costs one restart of one pod, which comes back on the last good plan', async (_, body, code) => {
  const before = await restarts();
  const { digest } = await ns.status('bundle/app');
  const load = await underLoad(
    await ns.expose('/app'),
    async () => {
      await ns.apply(app(body));
      const status = await ns.stalled('bundle/app');
      expect(status.fault.code).toMatch(code);
      expect(status.digest).toBe(digest);
    },
    32,
  );
  // The pod names the culprit before it ends, so the status is ahead of the restart.
  const newRestarts = async () => (await restarts()).map((count, index) => count - before[index]).sort();
  await expect.poll(newRestarts).toContain(1);
  const pods = await ns.readyPods(3);
  await expect.poll(() => ns.askPods('/app')).toEqual(pods.map(({ metadata }) => metadata.name));
  expect(await newRestarts()).toEqual([0, 0, 1]);
  expect(load.bodies.size).toBeGreaterThanOrEqual(2);

  // A new pod has no restarts behind it, so the kubelet will not make the next case wait if the kernel ends it.
  const spent = (await ns.identities()).find(({ restarts: count }) => count > 0);
  await ns.kubectl('delete', 'pod', spent.name, '--wait=false');
  await ns.readyPods(3);
});
