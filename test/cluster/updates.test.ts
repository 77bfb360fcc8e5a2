import { beforeAll, expect, test } from 'vitest';
import { answering, briskRuntime, config, inline, underLoad, useNamespace, witness } from './support/index.ts';

const ns = useNamespace('updates');
const inAllPods = (answer) => [answer, answer, answer];
const processes = async () => ({ pods: await ns.identities(), processes: await ns.askPods('/app/process') });

beforeAll(async () => {
  await ns.deploy(briskRuntime(3), witness('app', 0), config('app', { properties: { round: 0 } }));
  await ns.readyPods(3);
});

test('50 code updates and 50 config updates under load fail no request and restart nothing', async () => {
  const before = await processes();
  const load = await underLoad(await ns.expose('/app'), async () => {
    for (let round = 1; round <= 50; round++) {
      await ns.deploy(witness('app', round));
      expect(await ns.askPods('/app')).toEqual(inAllPods({ version: round, config: { round: round - 1 } }));
      await ns.deploy(config('app', { properties: { round } }));
      expect(await ns.askPods('/app')).toEqual(inAllPods({ version: round, config: { round } }));
    }
  });
  console.log(`${load.requests} requests, ${load.failures.length} failed`);

  expect(load.failures).toEqual([]);
  const answers = [...load.bodies.keys()].map((body) => JSON.parse(body));
  expect(new Set(answers.map(({ version }) => version)).size).toBeGreaterThanOrEqual(50);
  expect(await processes()).toEqual(before);
});

test('a new version has its configuration before its first request', async () => {
  await ns.deploy(config('slow', { properties: { colour: 'blue' } }));
  const slowToConfigure = (version: number) =>
    inline(
      'slow',
      `export function start(context) {
        let colour = 'none';
        context.config.register('slow', {
          async updated(config) {
            await new Promise((resolve) => setTimeout(resolve, 300));
            colour = config.colour;
          },
        });
        context.http.fastify('/slow', async (app) => { app.get('/', async () => '${version} ' + colour); });
      }`,
    );
  await ns.deploy(slowToConfigure(1));
  const load = await underLoad(await ns.expose('/slow'), async () => {
    for (const version of [2, 3, 4]) await ns.deploy(slowToConfigure(version));
  });
  expect(load.failures).toEqual([]);
  expect([...load.bodies.keys()]).toContain('3 blue');
  expect([...load.bodies.keys()].filter((body) => !body.endsWith(' blue'))).toEqual([]);
});

test('of 20 updates sent without waiting, the last wins, in the same processes', async () => {
  const before = await processes();
  for (let update = 1; update <= 20; update++) await ns.apply(witness('app', `burst ${update}`));
  await ns.ready('bundle/app');
  expect(await ns.askPods('/app')).toMatchObject(inAllPods({ version: 'burst 20' }));
  expect(await processes()).toEqual(before);
});

test('new bytes under the same version run in all pods', async () => {
  const shop = (price: number) =>
    inline('shop', {
      'package.json': JSON.stringify({ name: 'shop', version: '1.2.3', type: 'module', main: 'index.ts' }),
      'index.ts': `import { price } from './lib/price.ts';\n${answering('shop', '{ price }')}`,
      'lib/price.ts': `export const price: number = ${price};`,
    });
  await ns.deploy(shop(10));
  const before = await ns.status('bundle/shop');
  await ns.deploy(shop(12));

  expect(await ns.askPods('/shop')).toEqual(inAllPods({ price: 12 }));
  const after = await ns.status('bundle/shop');
  expect(after).toMatchObject({ version: before.version, pods: '3/3' });
  expect(after.digest).not.toBe(before.digest);
});
