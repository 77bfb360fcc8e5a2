// Bundles as people write them, mistakes included.
import { describe, expect, it } from 'vitest';
import { bundle, gate, starting, startHost } from '../support/host.ts';

describe('a pool that a config callback opens', () => {
  it('is closed by stop, though the change is called off while it opens', async () => {
    const { apply, notes, probe } = await startHost();
    const [controller, opening] = [new AbortController(), gate()];
    probe.connect = () => (controller.abort(), opening);
    const db = bundle(`let pool;
      export function start({ config, signal }) {
        signal.addEventListener('abort', () => note('aborted'));
        config.register('db', { async updated() { await probe.connect(); pool = { end: () => note('closed') }; } });
      }
      export const stop = () => pool?.end();`);
    expect(await apply({ bundles: { db } }, { signal: controller.signal })).toEqual({ result: 'aborted' });
    await expect.poll(() => notes).toEqual(['aborted']);
    opening.open();
    await expect.poll(() => notes).toEqual(['aborted', 'closed']);
  });
});

describe('a failed start', () => {
  it.each([
    [`new Error('fetch failed', { cause: new Error('refused') })`, 'fetch failed: refused'],
    [`new AggregateError([new Error('not on ::1'), new Error('not on 127.0.0.1')])`, 'not on ::1; not on 127.0.0.1'],
    [`new Error('no database: refused', { cause: new Error('refused') })`, 'no database: refused'],
    [`((error) => Object.assign(error, { cause: error }))(new Error('itself'))`, 'itself'],
  ])('says what is behind %s', async (error, message) => {
    const { apply } = await startHost();
    const { failures } = await apply({ bundles: { a: starting(`throw ${error};`) } });
    expect(failures[0].fault.message).toBe(message);
  });

  it('has its error logged, though that comes after the timeout', async () => {
    const { apply, probe, logs } = await startHost({ startTimeoutSeconds: 1 });
    probe.late = gate();
    const a = starting(`await probe.late; throw new Error('connect ETIMEDOUT');`);
    expect((await apply({ bundles: { a } })).failures[0].fault.code).toBe('StartTimedOut');
    probe.late.open();
    await expect.poll(() => logs.map(({ msg }) => msg)).toContain('connect ETIMEDOUT');
  });
});

describe('a start that waits for a service which nobody brings', () => {
  it('does not keep a new pod waiting, and goes in when the service comes', async () => {
    const { deploy, host } = await startHost({ mode: 'tolerant', startTimeoutSeconds: 600 });
    await deploy({ waiting: starting(`await context.services.waitFor('db');`), other: starting('') });
    expect(host.report('other').state).toBe('Active');
    expect(host.report('waiting')).toMatchObject({
      state: 'Failed',
      fault: { message: expect.stringContaining('service "db"') },
    });
    host.context.services.register('db', {});
    await expect.poll(() => host.report('waiting').state).toBe('Active');
  });
});

describe('a loop that ends with the signal', () => {
  it('is no error', async () => {
    const { deploy, host, logs } = await startHost();
    const a = bundle(`import { setTimeout } from 'node:timers/promises';
      export const start = ({ signal }) => void (async () => { for (;;) await setTimeout(1000, 0, { signal }); })();
      export const stop = () => setTimeout(5);`);
    await deploy({ a });
    await deploy({ a: null });
    await expect.poll(() => host.digestsInUse().size).toBe(0);
    expect(logs.filter(({ level }) => level >= 50)).toEqual([]);
  });
});

describe('a component that provides the service that it requires', () => {
  const base = starting(`context.services.register('store', { read: () => 'base' });`);
  const wrapper = (name, ranking, options = '') =>
    starting(`context.component({
      name: '${name}',
      requires: { inner: { service: 'store', ${options} } },
      provides: { service: 'store', ranking: ${ranking} },
      activate: ({ services }) => ({ read: () => '${name}(' + [services.inner].flat().map((one) => one.read()) + ')' }),
    });`);

  it.each(['', 'multiple: true', `filter: '(!(a=b))'`])(
    'wraps the others, and goes with them (%s)',
    async (options) => {
      const { deploy, host } = await startHost();
      await deploy({ base, cache: wrapper('cache', 10, options) });
      expect(host.context.services.get('store').read()).toBe('cache(base)');
      await deploy({ base: null });
      expect(host.report('cache').components).toMatchObject([
        { state: 'Waiting', message: expect.not.stringContaining('cycle') },
      ]);
    },
  );

  it('forms a chain by ranking with others of its kind', async () => {
    const { deploy, host } = await startHost();
    await deploy({ audit: wrapper('audit', 20), cache: wrapper('cache', 10), base });
    expect(host.context.services.get('store').read()).toBe('audit(cache(base))');
  });
});

describe('a secret', () => {
  it.each([
    ['-----BEGIN KEY-----\nMIIEvQIBADANBgkqhkiG9w0BAQEFAASCMARKER\nKcwggSjAgEAAoIBAQC7VJTUt9Us8cKjMARKER\n', 'config'],
    ['postgres://app:MARKER%40word@db.example.com/shop', 'decodeURIComponent(new URL(config.value).password)'],
    ['MARKER a+b@c!', 'String(new URLSearchParams(config))'],
    ['MARKER a+b@c!', `Object.assign(new URL('https://example.com'), { password: config.value }).href`],
  ])('such as %j stays out of console.log(%s)', async (value, shown) => {
    const { deploy, logs } = await startHost();
    const a = starting(`context.config.register('a', { updated: (config) => console.log(${shown}) });`);
    await deploy({ a }, { a: { value, $secrets: [value] } });
    expect(JSON.stringify(logs)).toContain('***');
    expect(JSON.stringify(logs)).not.toContain('MARKER');
  });
});

describe('a Fastify plugin that is registered in answer to a service', () => {
  const extender = starting(`context.services.track('plugin', {
    added: (plugin) => void context.http.fastify('/plugin', plugin),
  });`);
  const broken = starting(`await new Promise((resolve) => setTimeout(resolve, 20));
    context.services.register('plugin', async () => { throw new Error('no such schema'); });`);

  it('fails the change that stages its bundle, when it cannot start', async () => {
    const { apply } = await startHost();
    const { failures } = await apply({ bundles: { extender, broken } });
    expect(failures).toMatchObject([{ bundle: 'extender', fault: { message: 'no such schema' } }]);
  });

  it('shows in the report of a bundle that runs', async () => {
    const { deploy, host } = await startHost();
    await deploy({ extender });
    await deploy({ broken });
    await expect.poll(() => host.report('extender').lastError?.message).toBe('the route /plugin: no such schema');
  });
});

describe('an event stream', () => {
  const feed = (version, options) =>
    starting(
      `const clients = new Set();
      context.http.handler('/feed', (_, response) => {
        clients.add(response.writeHead(200, { 'content-type': 'text/event-stream' }));
        response.write('data: ${version}\\n\\n');
      });
      context.draining.addEventListener('abort', () => {
        note('draining ${version}', context.signal.aborted);
        for (const client of clients) client.end();
      });`,
      options,
    );

  it.each(['Overlap', 'Recreate'])('can end as soon as its revision drains (%s)', async (updateStrategy) => {
    const { apply, deploy, url, notes } = await startHost({ drainSeconds: 600 });
    await deploy({ feed: feed(1, { updateStrategy }) });
    const stream = await fetch(`${url}/feed`);
    if (updateStrategy === 'Overlap') await apply({ bundles: { feed: starting(`throw new Error('broken');`) } });
    expect(notes).toEqual([]);
    await deploy({ feed: feed(2, { updateStrategy }) });
    expect(await stream.text()).toBe('data: 1\n\n');
    expect(notes).toEqual(['draining 1 false']);
  });
});
