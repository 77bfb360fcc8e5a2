import { beforeAll, expect, test } from 'vitest';
import {
  answering,
  briskRuntime,
  config,
  inline,
  restartOperator,
  secret,
  useNamespace,
  withoutOperator,
  witness,
} from './support/index.ts';

const ns = useNamespace('operator-restart');
const password = (value: string) => secret('database', { password: value });

beforeAll(async () => {
  const valuesFrom = [{ property: 'password', secretKeyRef: { name: 'database', key: 'password' } }];
  await ns.deploy(briskRuntime(2), password('first'), witness('app', 1), config('app', { valuesFrom }));
  await ns.readyPods(2);
  await ns.until('bundle/app', ({ status }) => status.pods === '2/2');
});

test('a restart with nothing changed causes no start, stop or updated call', async () => {
  const observe = async () => ({
    pods: await ns.identities(),
    calls: await ns.askPods('/app/calls'),
    conditions: (await ns.status('bundle/app')).conditions,
  });
  const before = await observe();
  expect(before.calls[0]).toContain('start 1');

  await restartOperator();
  // Once this is in, the new operator has sent a whole plan to every pod.
  await ns.deploy(inline('marker', answering('marker', '"here"')));
  expect(await observe()).toEqual(before);
});

test('pods serve without an operator, and get what changed meanwhile when it is back', async () => {
  await withoutOperator(async () => {
    await ns.apply(password('second'), inline('late', answering('late', '"here"')));
    await ns.kubectl('delete', 'bundle/marker');
    expect(await ns.status('bundle/late')).toEqual({ observedGeneration: -1 });
    expect(await ns.askPods('/app')).toMatchObject(Array(2).fill({ config: { password: 'first' } }));
  });
  await expect.poll(() => ns.askPods('/app')).toMatchObject(Array(2).fill({ config: { password: 'second' } }));
  await expect.poll(() => ns.askPods('/late')).toEqual(['here', 'here']);
  await expect.poll(() => ns.askPods('/marker')).toEqual([404, 404]);
});
