import { describe, expect, it } from 'vitest';
import { bundle, collectGarbage, starting, startHost } from '../support/host.ts';

describe('what a bundle does wrong', () => {
  it('is charged to it when a timer throws, and the others go on', async () => {
    const { deploy, host, text } = await startHost();
    await deploy({
      faulty: starting(`setTimeout(() => { throw new Error('from a timer'); }, 10);`),
      other: starting(`context.http.handler('/', (_, response) => response.end('fine'));`),
    });
    await expect.poll(() => host.report('faulty').lastError?.message).toBe('from a timer');
    expect(host.report('faulty').state).toBe('Active');
    expect(await host.vitals(['faulty', 'other'])).toMatchObject({ faulty: { uncaught: 1 }, other: { uncaught: 0 } });
    expect(await text('/')).toBe('fine');
  });

  it('is named when its stop never returns, and the rest still stops', async () => {
    const { deploy, host, notes, logs } = await startHost({ drainSeconds: 0 });
    const stuck = bundle(`export const start = (context) => context.onStop(() => note('cleanup'));
      export const stop = () => new Promise(() => {});`);
    await deploy({ stuck, other: bundle(`export const stop = () => note('other');`) });
    await deploy({ stuck: starting(''), other: null });
    await expect.poll(() => notes).toEqual(['other', 'cleanup']);
    expect(host.report('stuck').lastError).toMatchObject({
      code: 'StopTimedOut',
      message: 'stop of stuck 1.0.0 did not return in 1 s',
    });
    expect(logs).toContainEqual(expect.objectContaining({ bundle: 'stuck', version: '1.0.0', level: 50 }));
  });

  it('loses a request that outlasts the drain', async () => {
    const { deploy, url, notes } = await startHost({ drainSeconds: 0.1 });
    await deploy({
      a: starting(
        `context.onStop(() => note('stopped')); context.http.handler('/', (_, response) => { response.write('.'); });`,
      ),
    });
    const body = (await fetch(url)).text().catch(String);
    await deploy({ a: null });
    await body;
    await expect.poll(() => notes).toEqual(['stopped']);
  });

  it.each([
    [
      'awaits',
      `await new Promise((resolve, reject) => server.on('error', reject).listen(port, '127.0.0.1', resolve));`,
    ],
    ['ignores', `server.listen(port, '127.0.0.1');`],
    [
      'wraps',
      `await once(server.listen(port, '127.0.0.1'), 'listening').catch((cause) => { throw new Error('no server', { cause }); });`,
    ],
  ])('is given Recreate as the remedy when its port is taken, and it %s the error', async (_, listen) => {
    const { apply, url } = await startHost();
    const a = bundle(`import { once } from 'node:events';
      import { createServer } from 'node:net';
      export async function start() { const [server, port] = [createServer(), ${new URL(url).port}]; ${listen} }`);
    const { failures } = await apply({ bundles: { a } });
    expect(failures[0].fault).toMatchObject({
      code: 'StartFailed',
      message: expect.stringContaining('EADDRINUSE'),
      remedy: expect.stringContaining('updateStrategy: Recreate'),
    });
  });

  it('is no fault when it handles a taken port itself', async () => {
    const { deploy, url, notes } = await startHost();
    await deploy({
      a: bundle(`import { createServer } from 'node:net';
        export function start() { createServer().on('error', ({ code }) => note(code)).listen(${new URL(url).port}, '127.0.0.1'); }`),
    });
    expect(notes).toEqual(['EADDRINUSE']);
  });

  it('cannot register once it has stopped', async () => {
    const { deploy, probe, host } = await startHost();
    await deploy({ a: starting(`probe.context = context;`) });
    await deploy({ a: null });
    await expect.poll(() => host.digestsInUse().size).toBe(0);
    expect(() => probe.context.services.register('s', {})).toThrow('a has stopped');
    expect(() => probe.context.http.handler('/', () => {})).toThrow('a has stopped');
  });

  it.each([
    [`context.config.register('p', () => {})`, 'updated, for config "p", must be a function'],
    [`context.config.register('p', { schema: {}, updated() {} })`, 'Standard Schema'],
    [`context.services.register('s', 7)`, 'must be an object or a function'],
    [`context.services.register('s', {}, { ranking: '10' })`, 'must be a number'],
    [`context.services.get('s', '(a=1')`, 'Expected ")" at character 5'],
    [`context.component({ name: 'c', requires: ['s'], activate() {} })`, 'must be an object such as'],
    [`context.events.subscribe('a*', () => {})`, 'whole segment'],
  ])('is explained when it misuses the API: %s', async (call, message) => {
    const { apply } = await startHost();
    const { failures } = await apply({ bundles: { a: starting(call) } });
    expect(failures[0].fault).toMatchObject({
      message: expect.stringContaining(message),
      location: expect.stringContaining('index.js:1'),
    });
  });
});

describe('health', () => {
  it.each([
    [`false`, 'returned false'],
    [`Promise.reject(new Error('no database'))`, 'no database'],
    [`new Promise(() => {})`, 'no answer in 2 s'],
  ])('fails on %s', async (answer, message) => {
    const { deploy, host, probe } = await startHost();
    await deploy({ a: starting(`context.health(() => probe.ill ? ${answer} : undefined);`) });
    expect((await host.vitals(['a'])).a.unhealthy).toBeUndefined();
    probe.ill = true;
    expect((await host.vitals(['a'])).a.unhealthy.message).toContain(message);
    expect(host.report('a').unhealthy.code).toBe('HealthCheckFailed');
    expect((await deploy({ a: starting('') })).baselines.a.troubled).toBe(true);
  });
});

describe('memory', () => {
  it('levels off over 200 updates of a bundle that cleans up nothing', async () => {
    const { deploy, probe, host } = await startHost();
    probe.buffers = [];
    probe.ticks = new Set();
    const careless = (n) =>
      bundle(`const buffer = Buffer.alloc(10 * 2 ** 20); // ${n}
      export function start(context) {
        const me = probe.buffers.push(new WeakRef(buffer));
        setInterval(() => probe.ticks.add(me + buffer[0]), 10);
        context.services.register('s', { buffer });
        context.config.register('p', { updated: () => buffer });
        context.events.subscribe('*', () => buffer);
        context.health(() => buffer);
        context.component({ name: 'c', requires: { s: 's' }, activate: () => context.http.handler('/', () => buffer) });
      }`);
    for (let n = 0; n < 200; n++) await deploy({ a: careless(n % 2) });
    const alive = () => collectGarbage().then(() => probe.buffers.filter((buffer) => buffer.deref()).length);
    await expect.poll(alive).toBe(1);
    probe.ticks.clear();
    await expect.poll(() => [...probe.ticks]).toEqual([200]);
    expect(host.report('a').leaks).toEqual([]);
  });

  it('is reported as a leak, by name, for as long as something holds a replaced revision', async () => {
    const { deploy, probe, host, logs } = await startHost();
    await deploy({ leaky: starting(`probe.kept = () => context;`) });
    const { digest } = host.report('leaky');
    await deploy({ leaky: starting('') });
    const leaks = () => collectGarbage().then(() => host.report('leaky').leaks);
    await expect.poll(leaks, { interval: 200 }).toEqual([digest]);
    expect(logs.map(({ msg }) => msg)).toContain('leaky 1.0.0 was replaced but is still in memory');
    delete probe.kept;
    await expect.poll(leaks).toEqual([]);
  });
});
