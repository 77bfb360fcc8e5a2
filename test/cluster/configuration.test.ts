import { beforeAll, expect, test } from 'vitest';
import {
  briskRuntime,
  config,
  configMap,
  inline,
  operatorLogs,
  secret,
  useNamespace,
  witness,
} from './support/index.ts';

const ns = useNamespace('configuration');
const inAllPods = (answer) => [answer, answer, answer];
const fromSecret = (property: string, name: string) => ({ property, secretKeyRef: { name, key: property } });

beforeAll(async () => {
  await ns.deploy(briskRuntime(3));
  await ns.readyPods(3);
});

test('a rotated Secret reaches the callback in every pod, with no restart', async () => {
  const valuesFrom = [{ configMapRef: { name: 'files', key: 'app.properties' } }, fromSecret('password', 'database')];
  await ns.deploy(
    secret('database', { password: 'first' }),
    configMap('files', { 'app.properties': 'user = shop\r\n' }),
    config('app', { valuesFrom }),
  );
  await ns.deploy(witness('app', 1));
  const before = await ns.identities();

  await ns.apply(secret('database', { password: 'second' }));
  await expect.poll(() => ns.askPods('/app')).toMatchObject(inAllPods({ config: { password: 'second' } }));

  for (const [start, ...updates] of await ns.askPods('/app/calls')) {
    expect(start).toBe('start 1');
    expect(updates.map((call) => JSON.parse(call.replace('updated ', '')))).toEqual([
      { user: 'shop', password: 'first' },
      { user: 'shop', password: 'second' },
    ]);
  }
  expect(await ns.identities()).toEqual(before);
});

test('a missing Secret is named in status, and used once it exists', async () => {
  await ns.deploy(witness('patient', 1));
  await ns.apply(config('patient', { valuesFrom: [fromSecret('token', 'not-yet')] }));
  expect((await ns.faulted('msc/patient')).fault.message).toContain('not-yet');

  await ns.apply(secret('not-yet', { token: 'here' }));
  await ns.ready('msc/patient');
  expect(await ns.askPods('/patient')).toMatchObject(inAllPods({ config: { token: 'here' } }));
});

test('a value that fails its schema changes nothing anywhere, and only its property is named', async () => {
  const code = `import { z } from 'zod';
    export function start(context) {
      const values = [];
      const schema = z.object({ apiKey: z.string().startsWith('key-'), retries: z.number().default(3) });
      context.config.register('strict', { schema, updated(value) { values.push(value); } });
      context.http.fastify('/strict', async (app) => { app.get('/', async () => values); });
    }`;
  await ns.deploy(
    secret('keys', { apiKey: 'key-1' }),
    config('strict', { valuesFrom: [fromSecret('apiKey', 'keys')] }),
  );
  await ns.deploy(inline('strict', code));
  const first = { apiKey: 'key-1', retries: 3 };

  const marker = 'marker-of-a-bad-secret';
  await ns.apply(secret('keys', { apiKey: marker }));
  expect((await ns.stalled('msc/strict')).fault.message).toContain('apiKey');
  expect(await ns.askPods('/strict')).toEqual(inAllPods([first]));
  await ns.ready('bundle/strict');
  const published = [await ns.kubectl('get', 'graft,events', '--output=json'), await ns.logs(), await operatorLogs()];
  expect(published.filter((text) => text.includes(marker))).toEqual([]);

  await ns.apply(secret('keys', { apiKey: 'key-2' }));
  await ns.ready('msc/strict');
  expect(await ns.askPods('/strict')).toEqual(inAllPods([first, { apiKey: 'key-2', retries: 3 }]));
});

test('three factory configs make three component instances, and deleting one stops only that one', async () => {
  const code = `export function start(context) {
    const calls = [];
    context.component({
      name: 'pool',
      config: { factoryPid: 'pool' },
      activate({ config, context }) {
        calls.push('open ' + config.host);
        context.onStop(() => calls.push('close ' + config.host));
      },
    });
    context.http.fastify('/pools', async (app) => { app.get('/', async () => calls.toSorted()); });
  }`;
  const instances = ({ components }) => components.map(({ instance, state }) => `${instance} ${state}`).sort();
  await ns.deploy(inline('pools', code));
  await ns.deploy(...['a', 'b', 'c'].map((host) => config(host, { factoryPid: 'pool', properties: { host } })));
  expect(await ns.askPods('/pools')).toEqual(inAllPods(['open a', 'open b', 'open c']));
  await expect
    .poll(async () => instances(await ns.status('bundle/pools')))
    .toEqual(['a Active', 'b Active', 'c Active']);

  await ns.kubectl('delete', 'msc/b');
  await expect.poll(() => ns.askPods('/pools')).toEqual(inAllPods(['close b', 'open a', 'open b', 'open c']));
  await expect.poll(async () => instances(await ns.status('bundle/pools'))).toEqual(['a Active', 'c Active']);
});
