import { describe, expect, it } from 'vitest';
import { collectGarbage, gate, starting, startHost } from '../support/host.ts';

const provider = (text, options = '{}', name = 's') =>
  starting(`context.onStop(() => note('stop ${text}'));
    context.services.register('${name}', { text: () => '${text}', async slow() { await probe.go; return '${text}'; } }, ${options});`);
const exposed = starting(`probe[context.bundle.name] = context.services;`);
const texts = (services) => services.map((service) => service.text());

describe('the registry', () => {
  it('ranks, filters, and keeps the winner of a tie through its updates', async () => {
    const { deploy, host } = await startHost();
    const { services } = host.context;
    await deploy({
      a: provider('a'),
      b: provider('b', `{ properties: { lang: 'fr' } }`),
      c: provider('c', '{ ranking: -1 }'),
    });
    await deploy({ a: provider('a2') });
    expect(texts(services.getAll('s'))).toEqual(['a2', 'b', 'c']);
    expect([services.get('s', '(lang=fr)').text(), services.get('s', { lang: 'de' })]).toEqual(['b', undefined]);
    expect(host.report('b').services).toEqual([{ name: 's', ranking: 0, properties: { lang: 'fr' } }]);
  });

  it('shows staged services only to staged code, which also sees the live ones that stay', async () => {
    const { deploy, host, probe, notes } = await startHost();
    await deploy({ a: provider('old'), b: provider('stays') });
    probe.go = gate();
    const staged = starting(`note(context.services.getAll('s').map((s) => s.text())); await probe.go;`, {
      startLevel: 90,
    });
    const change = deploy({ a: provider('new'), staged });
    await expect.poll(() => notes).toEqual(['new,stays']);
    expect(texts(host.context.services.getAll('s'))).toEqual(['old', 'stays']);
    probe.go.open();
    await change;
  });

  it('makes an object for each bundle or each use, and disposes of them', async () => {
    const { deploy, probe, notes } = await startHost();
    const factories = starting(`for (const scope of ['bundle', 'prototype']) context.services.registerFactory(scope, {
      scope, create: ({ name }) => ({ name }), dispose: ({ name }) => note(scope, name) });`);
    await deploy({ factories, a: exposed, b: exposed });
    expect(probe.a.get('bundle')).toBe(probe.a.get('bundle'));
    expect(probe.b.get('bundle')).toEqual({ name: 'b' });
    const [first, second] = [probe.a.get('prototype'), probe.a.get('prototype')];
    expect(first).not.toBe(second);
    probe.a.release(first);
    expect(notes.splice(0)).toEqual(['prototype a']);
    await deploy({ a: null });
    await expect.poll(() => notes.toSorted()).toEqual(['bundle a', 'prototype a']);
    await deploy({ factories: null });
    await expect.poll(() => notes.slice(2)).toEqual(['bundle b']);
  });

  it('ends a waitFor when the service comes, or its signal aborts', async () => {
    const { deploy, host } = await startHost();
    const controller = new AbortController();
    const abandoned = host.context.services.waitFor('s', { signal: controller.signal });
    const waiting = host.context.services.waitFor('s');
    controller.abort(new Error('enough'));
    await expect(abandoned).rejects.toThrow('enough');
    await deploy({ a: provider('one') });
    await deploy({ a: provider('two') });
    expect((await waiting).text()).toBe('two');
  });
});

describe('a tracker', () => {
  it('hears of existing services, and of the new provider before the old one goes', async () => {
    const { deploy, notes } = await startHost();
    await deploy({ a: provider('one') });
    await deploy({
      tracker: starting(
        `context.services.track('s', { added: (s) => note('added', s.text()), removed: (s) => note('removed', s.text()) });`,
      ),
    });
    await deploy({ a: provider('two') });
    await expect.poll(() => notes).toEqual(['added one', 'added two', 'removed one', 'stop one']);
  });

  it('follows properties in and out of its filter, and lets go when it is closed', async () => {
    const { services } = (await startHost()).host.context;
    const heard = [];
    const hear = (event) => (_, info) => heard.push(`${event} ${info.properties.n}`);
    const tracker = services.track('s', {
      filter: '(n>=1)',
      added: hear('added'),
      modified: hear('modified'),
      removed: hear('removed'),
    });
    const registration = services.register('s', {}, { properties: { n: 0 } });
    for (const n of [1, 2, 0, 3]) registration.setProperties({ n });
    tracker.unregister();
    registration.unregister();
    expect(heard).toEqual(['added 1', 'modified 2', 'removed 0', 'added 3', 'removed 3']);
  });

  it('that throws is charged, and the provider is not', async () => {
    const { deploy, host } = await startHost();
    await deploy({ tracker: starting(`context.services.track('s', { added() { throw new Error('no'); } });`) });
    await deploy({ a: provider('one') });
    expect(await host.vitals(['tracker', 'a'])).toMatchObject({ tracker: { uncaught: 1 }, a: { uncaught: 0 } });
  });
});

describe('a reference', () => {
  it('reaches the new provider, lets calls finish on the old one, and then frees it', async () => {
    const { deploy, probe, notes } = await startHost();
    await deploy({ user: exposed });
    const reference = probe.user.reference('s');
    expect(() => reference.text()).toThrow('The service "s" has no provider');
    await deploy({ a: provider('one') });
    const old = new WeakRef(probe.user.get('s'));
    const { text } = reference;
    probe.go = gate();
    const call = reference.slow();
    await deploy({ a: provider('two') });
    await collectGarbage();
    expect([text(), notes]).toEqual(['two', []]);
    probe.go.open();
    expect(await call).toBe('one');
    await expect.poll(() => collectGarbage().then(() => old.deref() === undefined)).toBe(true);
    expect(notes).toEqual(['stop one']);
  });

  it('stands for functions, and for objects with private fields', async () => {
    const { services } = (await startHost()).host.context;
    const double = services.reference('double');
    services.register('double', (n) => n * 2);
    services.register('map', new Map([['k', 1]]));
    const map = services.reference('map');
    expect([double(2), double.call(null, 3), map.size, [...map], map instanceof Map]).toEqual([
      4,
      6,
      1,
      [['k', 1]],
      true,
    ]);
  });
});

describe('no response mixes versions', () => {
  const both = (n) => ({ x: provider(`x${n}`, '{}', 'x'), y: provider(`y${n}`, '{}', 'y') });
  const user = (n) =>
    starting(`const [x, y] = ['x', 'y'].map((name) => context.services.reference(name)); // ${n}
      context.http.fastify('/', async (app) => {
        app.get('/', async () => { const first = x.text(); note('asked'); await probe.go; return first + y.text(); });
        app.get('/late', async () => { note('asked'); await probe.go; return x.text() + y.text(); });
      });`);

  it.each([
    ['a bundle that stays', '/', {}],
    ['a revision that is retired with its providers', '/late', { user: user(2) }],
  ])('in %s', async (_, path, also) => {
    const { deploy, probe, notes, text } = await startHost();
    await deploy({ ...both(1), user: user(1) });
    const go = (probe.go = gate());
    const straddling = text(path);
    await expect.poll(() => notes).toEqual(['asked']);
    await deploy({ ...both(2), ...also });
    probe.go = undefined;
    expect([await text(path), notes]).toEqual(['x2y2', ['asked', 'asked']]);
    go.open();
    expect(await straddling).toBe('x1y1');
    await expect.poll(() => notes.slice(2).sort()).toEqual(['stop x1', 'stop y1']);
  });
});

describe('names that a bundle makes up', () => {
  const heapUsed = () => collectGarbage().then(() => process.memoryUsage().heapUsed);

  it.each([
    ['looks up', `services.get(name)`],
    ['takes references to', `services.reference(name)`],
    ['registers for a while', `const it = services.register(name, {}); services.get(name); it.unregister()`],
    ['tracks for a while', `services.track(name, {}).unregister()`],
    ['listens to for a while', `config.register(name, { updated() {} }).unregister()`],
  ])('take no lasting memory when it %s them', async (_, use) => {
    const { deploy, probe, host } = await startHost();
    await deploy({
      a: starting(`const { services, config } = context;
        let next = 0;
        probe.use = (count) => { while (count--) { const name = String(next++).padStart(200, '.'); ${use}; } };`),
    });
    probe.use(1000);
    const before = await heapUsed();
    probe.use(20_000);
    expect((await heapUsed()) - before).toBeLessThan(1.5 * 2 ** 20);
    expect(host.report('a').uses?.length ?? 0).toBeLessThanOrEqual(100);
  });

  it('do not hide that it uses a service which came later', async () => {
    const { deploy, probe } = await startHost();
    await deploy({ user: exposed });
    const reference = probe.user.reference('s');
    for (let n = 0; n < 3000; n++) probe.user.get(`tenant-${n}`);
    await deploy({ a: provider('one') });
    expect(reference.text()).toBe('one');
    expect((await deploy({ a: provider('two') })).baselines).toHaveProperty('user');
  });
});
