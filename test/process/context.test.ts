import { expect, it } from 'vitest';
import { bundle, starting, startHost } from '../support/host.ts';

const OWN = { process: { instances: 1 } };
const WITH_ZOD = { ...OWN, wires: { zod: '(system)' } };
const answering = (path, value) =>
  `context.http.handler('${path}', async (request, response) => response.end(JSON.stringify(await (async () => ${value})().catch((error) => error.message))));`;

async function start(options) {
  const started = await startHost(options);
  const messages = () => started.logs.map(({ msg }) => msg);
  return { ...started, messages, json: async (path) => JSON.parse(await started.text(path)) };
}

it('serves routes, hands over and stops in order, with no failed request', async () => {
  const { deploy, underLoad, json, messages, host } = await start();
  const version = (name) =>
    bundle(
      `export const handover = ({ previous = [] }) => [...previous, '${name}'];
      export const stop = ({ log }) => log.info('stop ${name}');
      export function start(context) {
        context.draining.onabort = () => context.log.info('draining ${name}');
        context.onStop(() => context.log.info('cleanup ${name} ' + context.signal.aborted));
        context.http.fastify('/app', async (app) => {
          app.get('/name', () => '${name}').get('/who', ({ ip, url }) => [ip, url, context.previous, process.pid]);
          app.addHook('onClose', async () => context.log.info('closed ${name}'));
        });
      }`,
      OWN,
    );
  await deploy({ app: version('one') });
  const answers = await underLoad('/app/name', async () => {
    await deploy({ app: version('two') });
    expect(await json('/app/who')).toEqual(['127.0.0.1', '/app/who', ['one'], expect.not.closeTo(process.pid)]);
  });
  expect(answers).toEqual(['200 one', '200 two']);
  await expect.poll(messages).toEqual(['draining one', 'closed one', 'stop one', 'cleanup one true']);
  expect(host.report('app')).toMatchObject({ state: 'Active', routes: ['/app'], process: { running: 1 } });
  expect(host.report('app').lastError).toBeUndefined();
});

it('takes configuration in place, refuses what its schema refuses, and reports its health', async () => {
  const { deploy, apply, json, host } = await start();
  const body = `const { z } = await import('zod'); let config; const tenants = {};
    const schema = z.object({ size: z.number().default(1).transform((size) => () => size) });
    context.config.register('app', { schema, updated: (value) => (config = value) });
    context.config.registerFactory('tenant', { updated: (name, value) => (tenants[name] = value), deleted: (name) => delete tenants[name] });
    context.health(() => config.size() < 5);
    ${answering('/', '[config.size(), tenants, process.pid]')}`;
  await deploy({ app: starting(body, WITH_ZOD) }, { 'tenant~a': { n: 1 } });
  const [, , pid] = await json('/');
  expect(await json('/')).toEqual([1, { a: { n: 1 } }, pid]);

  const { failures } = await apply({ configs: { app: { size: 'big' } } });
  expect(failures).toMatchObject([
    { config: 'app', fault: { code: 'ConfigInvalid', message: expect.stringContaining('size') } },
  ]);
  await deploy({}, { app: { size: 9 }, 'tenant~a': null });
  expect(await json('/')).toEqual([9, {}, pid]);
  expect((await host.vitals(['app'])).app.unhealthy.code).toBe('HealthCheckFailed');
});

it('calls services and sends events in both directions, and names what cannot cross', async () => {
  const { deploy, json, host } = await start();
  const { services, events } = host.context;
  const own = `const clock = await context.services.waitFor('clock');
    const seen = [];
    context.services.track('clock', { added: (_, { bundle }) => seen.push(bundle.name) });
    context.services.register('sums', new (class { total = 0; add(list) { return new Set(list).add(clock.zone); }
      leak() { return () => {}; } fail() { throw Object.assign(new RangeError('too big'), { code: 'E_BIG' }); } })());
    context.services.registerFactory('greeter', { scope: 'bundle', create: ({ name }) => ({ greet: () => name }) });
    context.events.subscribe('ping/*', (payload, topic) => context.events.publish('pong', [payload, topic]));
    ${answering('/now', `[await clock.now(), await context.services.get('clock').now(), context.services.get('none') ?? null, seen]`)}
    ${answering('/leak', 'clock.now(() => {})')}`;
  const clock = (time) =>
    starting(`context.services.register('clock', { zone: 'UTC', now: () => ${time} });`, { startLevel: 90 });
  await deploy({ own: starting(own, OWN), clock: clock(1) });
  expect(await json('/now')).toEqual([1, 1, null, ['clock']]);
  await deploy({ clock: clock(2) });
  expect(await json('/now')).toEqual([2, 2, null, ['clock', 'clock']]);
  expect(await json('/leak')).toContain('An argument of now of service "clock" cannot go to another process');

  const sums = services.get('sums');
  expect(await sums.add([1n])).toEqual(new Set([1n, 'UTC']));
  expect((await sums.add([Buffer.alloc(2 ** 21)])).size).toBe(2);
  await expect(sums.fail()).rejects.toMatchObject({ name: 'RangeError', message: 'too big', code: 'E_BIG' });
  await expect(sums.leak()).rejects.toThrow('The result of leak of service "sums" cannot go');
  expect(() => sums.total).toThrow('The property total of service "sums"');
  expect(await services.get('greeter').greet()).toBe('(system)');

  const pongs = [];
  events.subscribe('pong', (payload) => pongs.push(payload));
  await events.publish('ping/a', new Date(0));
  expect(pongs).toEqual([[new Date(0), 'ping/a']]);
});

it('activates components as their services and configs come and go', async () => {
  const { deploy, json, get, host, messages } = await start();
  const body = `context.component({
    name: 'shop', config: { factoryPid: 'shop' },
    requires: { store: 'store', all: { service: 'store', multiple: true }, extra: { service: 'extra', optional: true } },
    provides: { service: 'shop', properties: ({ city }) => ({ city }) },
    activate({ services: { store, all, extra }, config, instance }) {
      ${answering('/shop', `[await store.read(), all.length, extra ?? null, config.city, instance]`)}
      return { config, city() { return this.config.city; } };
    },
    modified: (shop, config) => (shop.config = config),
    deactivate: (shop) => context.log.info('closed ' + shop.city()),
  });`;
  await deploy({ own: starting(body, OWN) }, { 'shop~a': { city: 'Oslo' } });
  expect(host.report('own').components).toMatchObject([{ name: 'shop', state: 'Waiting' }]);

  await deploy({ store: starting(`context.services.register('store', { read: () => 'stock' });`) });
  await expect.poll(() => json('/shop')).toEqual(['stock', 1, null, 'Oslo', 'a']);
  await deploy({}, { 'shop~a': { city: 'Bern' } });
  expect(await host.context.services.get('shop', { city: 'Bern' }).city()).toBe('Bern');
  await deploy({ store: null });
  await expect.poll(messages).toContain('closed Bern');
  expect((await get('/shop')).status).toBe(404);
});

it('survives an uncaught error, and starts again with all its registrations when its process ends', async () => {
  const { deploy, json, host } = await start();
  const body = `let config; context.config.register('app', { updated: (value) => (config = value) });
    context.services.register('life', { end: () => process.exit(1), trip: () => void Promise.reject(new Error('tripped')) });
    context.component({ name: 'part', activate() { ${answering('/part', 'process.pid')} } });
    ${answering('/', '[config, process.pid]')}`;
  await deploy({ app: starting(body, OWN) }, { app: { a: 1 } });
  const [, pid] = await json('/');
  const life = host.context.services.reference('life');
  await life.trip();
  await expect
    .poll(() => host.report('app').lastError)
    .toMatchObject({ code: 'UncaughtError', message: expect.stringContaining('tripped') });

  await expect(life.end()).rejects.toMatchObject({ code: 'ProcessGone' });
  const [config, next] = await json('/');
  expect([config, next === pid, await json('/part')]).toEqual([{ a: 1 }, false, next]);
  expect(host.report('app')).toMatchObject({ services: [{ name: 'life' }], process: { running: 1, restarts: 1 } });
});

it.each([
  ['throws as it is imported', bundle(`throw new Error('no');`, OWN), 'ImportFailed'],
  ['throws in start', starting(`throw new Error('no');`, OWN), 'StartFailed'],
  ['exits in start', starting(`process.exit(2);`, OWN), 'ProcessExited'],
  ['has a plugin that fails', starting(`context.http.fastify('/', async () => no());`, OWN), 'StartFailed'],
  ['registers a filter', starting(`context.http.filter({}, () => {});`, OWN), 'CannotCrossProcess'],
  [
    'is a server with no route',
    bundle(`(await import('node:http')).createServer().listen(0);`, OWN),
    'ServerNeedsRoute',
  ],
])('refuses a bundle that %s', async (_, app, code) => {
  const { apply } = await start();
  expect((await apply({ bundles: { app } })).failures).toMatchObject([{ fault: { code } }]);
});

it.each([
  ['listens later', `import http from 'node:http'; setTimeout(() => http.createServer().listen(0, '127.0.0.1'), 5);`],
  ['exports fetch', 'export default { fetch() {} };'],
])("reports a bundle in the pod's process that %s as a server", async (_, code) => {
  const { deploy, host } = await start();
  await deploy({ app: bundle(code) });
  await expect.poll(() => host.report('app').noStart?.server).toBe(true);
});

it("names the line of the author's TypeScript at which start threw", async () => {
  const { apply } = await start();
  const app = bundle(
    { 'index.ts': `type A = 1;\n\nexport function start(): void {\n  throw new Error('no');\n}` },
    OWN,
  );
  const fault = { code: 'StartFailed', message: 'no', location: 'index.ts:4:9' };
  expect((await apply({ bundles: { app } })).failures).toMatchObject([{ fault }]);
});
