import { beforeAll, expect, test } from 'vitest';
import { config, feature, runtime, underLoad, useNamespace, witness } from './support/index.ts';

const ns = useNamespace('features');

const member = (name: string, version: string, code: string, peerDependencies = {}) => ({
  name,
  source: {
    inline: {
      'package.json': JSON.stringify({ name, version, type: 'module', main: 'index.ts', peerDependencies }),
      'index.ts': code,
    },
  },
});

/** Five bundles and two configs. A page shows the version of each, and dawdles between them to straddle a commit. */
function shop(version: string, fault = '') {
  const provider = (name: string, prelude = '') =>
    member(
      name,
      version,
      `export function start(context) {
        ${prelude}
        let label;
        context.config.register('${name}', { updated(config) { label = config?.label ?? '${version}'; } });
        context.services.register('${name}', { async versions() { return ['${version}', label]; } });
      }`,
    );
  const page = `import { version } from 'shop-api';
    export function start(context) {
      const services = ['prices', 'stock', 'reviews'].map((name) => context.services.reference(name));
      context.http.fastify('/shop', async (app) => {
        app.get('/', async () => {
          const versions = ['${version}', version];
          for (const service of services) {
            versions.push(...(await service.versions()));
            await new Promise((resolve) => setTimeout(resolve, 20));
          }
          return [...new Set(versions)].join(' and ');
        });
      });
    }`;
  return feature('shop', {
    version,
    bundles: [
      member('shop-api', version, `export const version = '${version}';`),
      provider('prices'),
      provider('stock', fault),
      provider('reviews'),
      member('page', version, page, { 'shop-api': version }),
    ],
    configs: ['prices', 'stock'].map((pid) => ({ pid, properties: { label: version } })),
  });
}

beforeAll(async () => {
  await ns.deploy(runtime({ replicas: 3, rollout: { canarySeconds: 1 } }), shop('1.0.0'));
  await ns.readyPods(3);
});

test('a Feature upgrades whole under load: no request fails, and no response mixes versions', async () => {
  const load = await underLoad(await ns.expose('/shop'), async () => {
    for (const version of ['2.0.0', '3.0.0']) await ns.deploy(shop(version));
  });
  expect(load.failures).toEqual([]);
  expect([...load.bodies.keys()].sort()).toEqual(['1.0.0', '2.0.0', '3.0.0']);
  expect(await ns.askPods('/shop')).toEqual(Array(3).fill('3.0.0'));
});

test('with one member broken nothing changes, and the member is named', async () => {
  const load = await underLoad(await ns.expose('/shop'), async () => {
    await ns.apply(shop('4.0.0', 'throw new Error("out of stock");'));
    const status = await ns.stalled('feature/shop');
    expect(status).toMatchObject({
      version: '3.0.0',
      fault: { resource: 'stock', location: expect.stringContaining('index.ts:2') },
    });
    expect(status.members.map(({ version }) => version)).toEqual(Array(5).fill('3.0.0'));
  });
  expect(load.failures).toEqual([]);
  expect([...load.bodies.keys()]).toEqual(['3.0.0']);
});

const holding = (name: string, ...members: string[]) =>
  feature(name, { bundles: members.map((one) => ({ name: one, source: witness(one, 1).spec.source })) });

test('a Feature that shares a bundle with another comes and goes, and restarts nothing of the other', async () => {
  await ns.deploy(holding('first', 'shared', 'own'));
  const calls = async () => [await ns.askPods('/shared/calls'), await ns.askPods('/own/calls')];
  const before = await calls();
  await ns.deploy(holding('second', 'shared', 'extra'));
  expect(await ns.askPods('/extra')).toMatchObject(Array(3).fill({ version: 1 }));
  await ns.kubectl('delete', 'feature/second');
  await expect.poll(() => ns.askPods('/extra')).toEqual([404, 404, 404]);
  expect(await calls()).toEqual(before);
});

test("a ManagedServiceConfig lies over a Feature's config, and no partial value is delivered", async () => {
  const layered = holding('layered', 'mail');
  layered.spec.configs = [{ pid: 'mail', properties: { host: 'feature', port: 25 } }];
  await ns.deploy(config('mail', { properties: { host: 'override' } }), layered);
  const calls = ['start 1', 'updated {"host":"override","port":25}'];
  expect(await ns.askPods('/mail/calls')).toEqual(Array(3).fill(calls));
});
