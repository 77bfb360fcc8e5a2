import { describe, expect, it } from 'vitest';
import { bundle, starting, startHost } from '../support/host.ts';

const component = (definition, options) => starting(`context.component({ name: 'c', ${definition} });`, options);
const service = (name, text) => starting(`context.services.register('${name}', { text: () => '${text}' });`);
const states = (host, id) => host.report(id).components.map(({ state }) => state);
const orders = (items) =>
  items.length === 0
    ? [[]]
    : items.flatMap((item) => orders(items.filter((other) => other !== item)).map((rest) => [item, ...rest]));

describe('an API, two ranked providers and a consumer', () => {
  const wired = (body) =>
    bundle(`import { NAME } from 'api'; export function start(context) { ${body} }`, { wires: { api: 'api' } });
  const provider = (text, ranking) =>
    wired(`context.component({ name: 'greeter', provides: { service: NAME, ranking: ${ranking} },
      activate: ({ context: { signal } }) => ({ async greet() {
        await new Promise((resolve) => setTimeout(resolve, 2));
        signal.throwIfAborted();
        return '${text}';
      } }) });`);
  const parts = {
    api: bundle(`export const NAME = 'greeter';`),
    low: provider('low', 1),
    high: provider('high', 2),
    consumer:
      wired(`context.component({ name: 'page', requires: { greeter: NAME }, activate({ services: { greeter } }) {
      note('activate');
      context.http.handler('/', async (_, response) => response.end(await greeter.greet()));
    } });`),
  };

  it('work in every install order', async () => {
    const { deploy, text, get } = await startHost({ mode: 'tolerant' });
    for (const order of orders(Object.keys(parts))) {
      for (const id of order) await deploy({ [id]: parts[id] });
      expect(await text('/'), order.join()).toBe('high');
      await deploy({ api: null, low: null, high: null, consumer: null });
      expect((await get('/')).status).toBe(404);
    }
  });

  it('fail no call through provider updates under load, and the consumer activates once', async () => {
    const { deploy, underLoad, notes, text } = await startHost();
    await deploy(parts);
    const answers = await underLoad('/', async () => {
      for (let round = 0; round < 10; round++) {
        for (const [high, answer] of [
          [provider('next', 2), 'next'],
          [null, 'low'],
          [parts.high, 'high'],
        ]) {
          await deploy({ high });
          expect(await text('/')).toBe(answer);
        }
      }
    });
    expect([answers, notes]).toEqual([['200 high', '200 low', '200 next'], ['activate']]);
  });
});

describe('a component', () => {
  const lifecycle = `activate({ config, instance }) { note('activate', instance, config?.n); return instance + config?.n; },
    deactivate: (value) => note('deactivate', value)`;

  it('has an instance for each factory config, and loses only the one that is deleted', async () => {
    const { deploy, notes, host } = await startHost();
    await deploy({ a: component(`config: { factoryPid: 'f' }, ${lifecycle}`) });
    expect(host.report('a').components).toMatchObject([{ state: 'Idle', message: 'No config has the factoryPid "f"' }]);
    await deploy({}, { 'f~x': { n: 1 }, 'f~y': { n: 2 }, 'f~z': { n: 3 } });
    await deploy({}, { 'f~y': null });
    await expect.poll(() => notes).toEqual(['activate x 1', 'activate y 2', 'activate z 3', 'deactivate y2']);
    expect(host.report('a').components).toEqual(
      ['x', 'z'].map((instance) => ({ name: 'c', instance, state: 'Active' })),
    );
  });

  it('goes with its provider, routes and services included, and comes back with it', async () => {
    const { deploy, host, get, notes } = await startHost();
    const { services } = host.context;
    await deploy({
      a: component(`requires: { s: { service: 's', filter: '(on=true)' } }, provides: 'outer', async activate({ context: own }) {
        await null;
        context.http.handler('/', (_, response) => response.end());
        own.services.register('inner', {});
        context.onStop(() => note('cleanup'));
        return {};
      }`),
    });
    const seen = async () => [
      (await get('/')).status,
      services.getAll('outer').length,
      services.getAll('inner').length,
    ];
    expect(host.report('a').components).toEqual([
      {
        name: 'c',
        state: 'Waiting',
        provides: ['outer'],
        missing: [{ kind: 'service', name: 's', filter: '(on=true)' }],
        message: 'Waiting for service "s" (on=true)',
      },
    ]);
    for (const round of [1, 2]) {
      const registration = services.register('s', {}, { properties: { on: true } });
      await expect.poll(seen).toEqual([200, 1, 1]);
      registration.unregister();
      expect(await seen()).toEqual([404, 0, 0]);
      await expect.poll(() => notes).toHaveLength(round);
    }
  });

  it('can still call a provider that is being removed, from deactivate', async () => {
    const { deploy, notes } = await startHost();
    await deploy({
      p: starting(
        `context.services.register('s', { text: () => 'goodbye' }); context.onStop(() => note('provider stops'));`,
      ),
      a: component(
        `requires: { s: 's' }, activate: ({ services }) => services, deactivate: async ({ s }) => note(await null, s.text())`,
      ),
    });
    await deploy({ p: null });
    await expect.poll(() => notes).toEqual([' goodbye', 'provider stops']);
  });

  it('follows multiple and optional services', async () => {
    const { deploy, text, notes } = await startHost();
    await deploy({
      a: component(`requires: { all: { service: 's', multiple: true, optional: true }, cache: { service: 'cache', optional: true } },
        activate({ services: { all, cache } }) {
          note('activate');
          context.http.handler('/', (_, response) => response.end(all.map((s) => s.text()) + '/' + cache?.text()));
        }`),
    });
    expect(await text('/')).toBe('/undefined');
    await deploy({ x: service('s', 'x'), y: service('s', 'y') });
    expect([await text('/'), notes.length]).toEqual(['x,y/undefined', 1]);
    await deploy({ x: null, cache: service('cache', 'warm') });
    expect([await text('/'), notes.length]).toEqual(['y/warm', 2]);
  });

  it('is rebuilt for a new provider when it asks to be', async () => {
    const { deploy, notes } = await startHost();
    await deploy({
      p: service('s', 'one'),
      a: component(
        `requires: { s: { service: 's', rebuild: true } }, activate: ({ services }) => note(services.s.text())`,
      ),
    });
    await deploy({ p: service('s', 'two') });
    expect(notes).toEqual(['one', 'two']);
  });

  it('takes a change in place when it has modified', async () => {
    const { deploy, notes, host } = await startHost();
    await deploy({
      a: component(`config: { pid: 'p', optional: true }, provides: { service: 's', properties: (config) => ({ n: config?.n }) },
        activate({ config }) { note('activate', String(config)); return {}; }, modified: (_, config) => note('modified', config.n)`),
    });
    await deploy({}, { p: { n: 1 } });
    expect([notes, host.report('a').services[0].properties]).toEqual([['activate null', 'modified 1'], { n: 1 }]);
  });

  it.each(['Overlap', 'Recreate'])(
    'is replaced without a gap otherwise, and kept if the new one throws (%s)',
    async (updateStrategy) => {
      const { deploy, apply, underLoad, text, probe } = await startHost();
      Object.assign(probe, { running: 0, most: 0 });
      const a = component(
        `config: 'p', async activate({ config: { n } }) {
        await new Promise((resolve) => setTimeout(resolve, 30));
        if (n < 0) throw new Error('negative');
        probe.most = Math.max(probe.most, ++probe.running);
        context.http.fastify('/', async (app) => { app.get('/', async () => String(n)); });
      }, deactivate: () => probe.running--`,
        { updateStrategy },
      );
      await deploy({ a }, { p: { n: 0 } });
      const answers = await underLoad('/', async () => {
        for (const n of [1, 2, 3]) await deploy({}, { p: { n } });
        const { failures } = await apply({ configs: { p: { n: -1 } } });
        expect(failures).toMatchObject([{ bundle: 'a', config: 'p', fault: { code: 'ComponentFailed' } }]);
        expect(await text('/')).toBe('3');
      });
      expect(answers.filter((answer) => !answer.startsWith('200'))).toEqual([]);
      expect([await text('/'), probe.most > 1]).toEqual(['3', updateStrategy === 'Overlap']);
    },
  );

  it('fails the change when it throws in staging, and is reported and tried again when it throws later', async () => {
    const { deploy, apply, host, probe } = await startHost();
    const a = component(`requires: { s: 's' }, activate() { if (!probe.fixed) throw new Error('no luck'); }`);
    const { failures } = await apply({ bundles: { a, p: service('s', 's') } });
    expect(failures).toMatchObject([
      { bundle: 'a', fault: { code: 'ComponentFailed', message: 'component "c": no luck' } },
    ]);
    await deploy({ a });
    await deploy({ p: service('s', 's') });
    expect(host.report('a').components).toEqual([{ name: 'c', state: 'Failed', message: 'component "c": no luck' }]);
    probe.fixed = true;
    await expect.poll(() => states(host, 'a')).toEqual(['Active']);
  });

  it('is named with the cycle that it is in, which an optional requirement breaks', async () => {
    const { deploy, host } = await startHost();
    const link = (provides, need) =>
      component(`provides: '${provides}', requires: { other: ${need} }, activate: () => ({})`);
    await deploy({ a: link('x', `'y'`) });
    const heard = [];
    host.onReport((ids) => heard.push(...ids));
    await deploy({ b: link('y', `'x'`) });
    expect(heard).toContain('a');
    expect(host.report('a').components[0].message).toBe('Waiting for service "y", in a cycle: a/c -> b/c -> a/c');
    await deploy({ b: link('y', `{ service: 'x', optional: true }`) });
    expect([states(host, 'a'), states(host, 'b')]).toEqual([['Active'], ['Active']]);
  });
});
