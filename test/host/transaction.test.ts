import { describe, expect, it } from 'vitest';
import { bundle, gate, starting, startHost } from '../support/host.ts';

const page = (path, text, options) =>
  bundle(
    `export function start(context) {
      note('start', context.bundle.name, '${text}');
      context.http.handler('${path}', (_, response) => response.end('${text}'));
    }
    export function stop(context) { note('stop', context.bundle.name, '${text}'); }`,
    options,
  );
const broken = (message = 'no luck', options) => starting(`throw new Error('${message}');`, options);
const codes = ({ failures }) => failures.map(({ bundle, fault }) => `${bundle} ${fault.code}`);

describe('an update', () => {
  it('starts the new revision before it stops the old, and touches nobody else', async () => {
    const { deploy, notes, text } = await startHost();
    await deploy({ a: page('/a', 'one'), b: page('/b', 'other') });
    notes.length = 0;
    await deploy({ a: page('/a', 'two') });
    expect(await text('/a')).toBe('two');
    await expect.poll(() => notes).toEqual(['start a two', 'stop a one']);
  });

  it('fails no request under load', async () => {
    const { deploy, underLoad, text } = await startHost();
    const version = (n) =>
      starting(`context.http.fastify('/a', async (app) => { app.get('/', async () => 'v${n % 2}'); });`);
    await deploy({ a: version(0) });
    const answers = await underLoad('/a', async () => {
      for (let n = 1; n <= 20; n++) {
        await deploy({ a: version(n) });
        expect(await text('/a')).toBe(`v${n % 2}`);
      }
    });
    expect(answers).toEqual(['200 v0', '200 v1']);
  });

  it('lets a request finish on the old revision before stopping it', async () => {
    const { deploy, notes, probe, text } = await startHost();
    probe.go = gate();
    await deploy({
      a: starting(`context.onStop(() => note('stopped'));
        context.http.handler('/a', async (_, response) => { note('asked'); await probe.go; response.end('old'); });`),
    });
    const slow = text('/a');
    await expect.poll(() => notes).toEqual(['asked']);
    await deploy({ a: page('/a', 'new') });
    expect(await text('/a')).toBe('new');
    expect(notes).not.toContain('stopped');
    probe.go.open();
    expect(await slow).toBe('old');
    await expect.poll(() => notes).toContain('stopped');
  });

  it('does nothing for a plan that is equal by value, or that moves only a start level', async () => {
    const { deploy, notes } = await startHost();
    await deploy({ a: page('/a', 'one') });
    await deploy({ a: page('/a', 'one') });
    await deploy({ a: page('/a', 'one', { startLevel: 3 }) });
    expect(notes).toEqual(['start a one']);
  });

  it('hands a copy of the old state over, and goes on without it when handover throws', async () => {
    const { deploy, notes, host } = await startHost();
    const version = (n, state) =>
      bundle(
        `export const start = (context) => note(${n}, context.previous?.get('n')); export const handover = () => ${state};`,
      );
    await deploy({ a: version(1, `new Map([['n', 7]])`) });
    await deploy({ a: version(2, `() => {}`) });
    await deploy({ a: version(3, 'undefined') });
    expect(notes).toEqual(['1 ', '2 7', '3 ']);
    expect(host.report('a').lastError.code).toBe('HandoverFailed');
  });

  it('stops and starts a bundle by its state, and removes it', async () => {
    const { deploy, get, host } = await startHost();
    await deploy({ a: page('/a', 'one', { state: 'Stopped' }) });
    expect([host.report('a').state, (await get('/a')).status]).toEqual(['Stopped', 404]);
    await deploy({ a: page('/a', 'one') });
    expect(host.report('a')).toMatchObject({ state: 'Active', routes: ['/a'] });
    await deploy({ a: null });
    expect([host.report('a'), (await get('/a')).status]).toEqual([undefined, 404]);
    await expect.poll(() => host.digestsInUse().size).toBe(0);
  });

  it('tells of the reports that changed before it resolves, and gives baselines for users of its services', async () => {
    const { deploy, host, get } = await startHost();
    const provider = (n) => starting(`context.services.register('s', { n: ${n} });`);
    const user = starting(`context.services.reference('s');
      context.http.handler('/u', (_, response) => { response.statusCode = 500; response.end(); });`);
    await deploy({ provider: provider(1), user, other: page('/o', 'o') });
    await get('/u');
    const heard = new Set();
    host.onReport((ids) => ids.forEach((id) => heard.add(id)));
    const { baselines } = await deploy({ provider: provider(2) });
    expect([...heard]).toEqual(['provider']);
    expect(baselines).toEqual({
      provider: { requests: 0, errors: 0, uncaught: 0, errorRate: 0, troubled: false },
      user: { requests: 1, errors: 1, uncaught: 0, errorRate: 1, troubled: false },
    });
  });
});

describe('a change that fails', () => {
  it.each([
    ['ImportFailed', `\nconst n: number = 1;\nthrow new Error('bad ' + n);`],
    ['StartFailed', `\nexport function start(): void {\n  throw new Error('bad 1');\n}`],
  ])('gives %s with the file and line, and leaves the old version serving', async (code, source) => {
    const { deploy, apply, text } = await startHost();
    await deploy({ a: page('/a', 'one') });
    const { failures } = await apply({ bundles: { a: bundle({ 'index.ts': source }) } });
    expect(failures).toMatchObject([{ bundle: 'a', fault: { code, message: expect.stringContaining('bad 1') } }]);
    expect(failures[0].fault.location).toMatch(/index\.ts:3:/);
    expect(await text('/a')).toBe('one');
    await deploy({ a: page('/a', 'fixed') });
    expect(await text('/a')).toBe('fixed');
  });

  it('is discarded whole, and names each bundle at fault but not those that waited on them', async () => {
    const { apply, get, notes, host } = await startHost();
    const outcome = await apply({
      bundles: {
        good: page('/good', 'good'),
        bad: broken(),
        worse: broken(),
        waiter: starting(`await context.services.waitFor('never');`),
        dependent: page('/d', 'd', { wires: { bad: 'bad' } }),
      },
    });
    expect(codes(outcome)).toEqual(['bad StartFailed', 'worse StartFailed']);
    expect([(await get('/good')).status, host.plan.bundles.size]).toEqual([404, 0]);
    await expect.poll(() => notes).toEqual(['start good good', 'stop good good']);
    await expect.poll(() => host.digestsInUse().size).toBe(0);
  });

  it('runs the cleanups of a start that threw, but not its stop', async () => {
    const { apply, notes } = await startHost();
    const a = bundle(`export function start(context) {
      context.signal.addEventListener('abort', () => note('aborted'));
      context.onStop(() => note('first')); context.onStop(() => note('second'));
      throw new Error('no');
    }
    export const stop = () => note('stop');`);
    await apply({ bundles: { a } });
    await expect.poll(() => notes).toEqual(['aborted', 'second', 'first']);
  });

  it('refuses a prefix that is taken, naming its owner', async () => {
    const { deploy, apply, text } = await startHost();
    await deploy({ first: page('/a', 'one') });
    const { failures } = await apply({ bundles: { second: page('/a', 'two') } });
    expect(failures).toMatchObject([{ bundle: 'second', fault: { message: expect.stringContaining('first') } }]);
    await deploy({ first: null, second: page('/a', 'two') });
    expect(await text('/a')).toBe('two');
  });

  it.each([
    [`await new Promise(() => {});`, 'stuck in start'],
    [`await context.services.waitFor('db', { filter: '(a=1)' });`, 'waits for service "db" (a=1)'],
    [`context.config.register('p', { updated: () => new Promise(() => {}) });`, 'config "p"'],
    [`context.component({ name: 'c', activate: () => new Promise(() => {}) });`, 'component "c"'],
  ])('times out and names what is stuck: %s', async (body, stuck) => {
    const { apply } = await startHost({ startTimeoutSeconds: 0.2 });
    const { failures } = await apply({ bundles: { a: starting(body) } });
    expect(failures).toMatchObject([{ fault: { code: 'StartTimedOut', message: expect.stringContaining(stuck) } }]);
  });

  it('is called off at once, though start never returns, and stops a start that returns late', async () => {
    const { apply, deploy, notes, probe } = await startHost({ startTimeoutSeconds: 600 });
    const controller = new AbortController();
    probe.late = gate();
    const a = bundle(
      `export async function start() { note('starting'); await probe.late; } export const stop = () => note('stop');`,
    );
    const outcome = apply({ bundles: { a } }, { signal: controller.signal });
    await expect.poll(() => notes).toEqual(['starting']);
    controller.abort();
    expect(await outcome).toEqual({ result: 'aborted' });
    await deploy({ a: starting('') });
    probe.late.open();
    await expect.poll(() => notes).toEqual(['starting', 'stop']);
  });
});

describe('order', () => {
  const slow = (options) =>
    bundle(
      `export async function start({ bundle }) { await new Promise(setImmediate); note('start', bundle.name); }
      export async function stop({ bundle }) { await new Promise(setImmediate); note('stop', bundle.name); }`,
      options,
    );

  it('is by start level, then wiring, and the reverse at the end', async () => {
    const { deploy, notes, host } = await startHost();
    await deploy({
      c: slow({ wires: { b: 'b' } }),
      d: slow({ startLevel: 90 }),
      b: slow(),
      a: slow({ startLevel: 1 }),
    });
    await host.close();
    expect(notes.join()).toBe('start a,start b,start c,start d,stop d,stop c,stop b,stop a');
  });

  it('lets the event loop turn while many bundles start', async () => {
    const { deploy, notes } = await startHost();
    const eager = starting(`note('start'); setImmediate(note, 'turn');`, { name: 'eager' });
    await deploy(Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`b${n}`, eager])));
    expect(notes.slice(0, notes.lastIndexOf('start'))).toContain('turn');
  });

  it('lets a start wait for a service of a bundle that starts later, even one wired to it', async () => {
    const { deploy, notes } = await startHost();
    await deploy({
      early: starting(`note((await context.services.waitFor('s')).answer);`, { startLevel: 1 }),
      late: starting(`context.services.register('s', { answer: 42 });`, { wires: { early: 'early' } }),
    });
    expect(notes).toEqual(['42']);
  });

  it('runs two versions of a library side by side, and restarts only the dependents of the one that changes', async () => {
    const { deploy, notes, text, host, underLoad } = await startHost();
    const library = (version) => bundle(`export const version = '${version}';`, { name: 'lib', version });
    const user = (id) =>
      bundle(
        `import { version } from 'lib';
        export function start({ bundle, http }) { note(bundle.name); http.handler('/' + bundle.name, (_, r) => r.end(version)); }`,
        { wires: { lib: id } },
      );
    await deploy({ lib3: library('3.0.0'), lib4: library('4.0.0'), a: user('lib3'), b: user('lib4') });
    notes.length = 0;
    const answers = await underLoad('/b', () => deploy({ lib4: library('4.1.0') }));
    expect(answers.filter((answer) => !answer.startsWith('200 4.'))).toEqual([]);
    expect([await text('/a'), await text('/b'), notes]).toEqual(['3.0.0', '4.1.0', ['b']]);
    expect(host.report('lib4').state).toBe('Library');
  });
});

describe('a tolerant change', () => {
  const tolerant = { mode: 'tolerant' };

  it('takes what works, and keeps the old version of what does not', async () => {
    const { deploy, text, host } = await startHost();
    await deploy({ a: page('/a', 'one') });
    const { digest } = host.report('a');
    await deploy(
      { a: broken(), b: page('/b', 'b'), c: broken(), d: page('/d', 'd', { wires: { c: 'c' } }) },
      {},
      tolerant,
    );
    expect([await text('/a'), await text('/b')]).toEqual(['one', 'b']);
    expect(host.report('a')).toMatchObject({ state: 'Failed', digest, routes: ['/a'], fault: { code: 'StartFailed' } });
    expect(host.report('d')).toMatchObject({ state: 'Failed', fault: { code: 'DependencyFailed' } });
    await deploy({ a: page('/a', 'one'), e: page('/e', 'e') });
    expect(host.report('a')).toMatchObject({ state: 'Active', digest });
  });

  it('tries again by itself, with the dependents', async () => {
    const { deploy, host, probe } = await startHost();
    const flaky = starting(`if (!probe.up) throw new Error('down');`);
    await deploy({ a: flaky, b: page('/b', 'b', { wires: { a: 'a' } }) }, {}, tolerant);
    probe.up = true;
    await expect.poll(() => host.report('b').state).toBe('Active');
  });

  it.each([
    [
      'service',
      `context.services.reference('s').x;`,
      { bundles: { p: starting(`context.services.register('s', {});`) } },
    ],
    ['config', `context.config.register('p', { updated: (config) => config.x });`, { configs: { p: { x: 1 } } }],
  ])('tries again as soon as a %s that it asked for appears', async (_, body, supply) => {
    const { deploy, host, plan, applyPlan } = await startHost();
    await deploy({ a: starting(body) }, {}, tolerant);
    expect(host.report('a').state).toBe('Failed');
    await applyPlan(await plan(supply));
    await applyPlan(host.plan);
    await expect.poll(() => host.report('a').state).toBe('Active');
  });

  it('leaves a dependent that fails on its old library, whose code stays loaded', async () => {
    const { deploy, text } = await startHost();
    const library = (n) => bundle(`export const n = ${n};`);
    const user = bundle(
      `import { n } from 'lib';
      export function start({ http }) {
        if (n === 2) throw new Error('no');
        http.handler('/u', async (_, response) => response.end(String((await import('lib')).n)));
      }`,
      { wires: { lib: 'lib' } },
    );
    await deploy({ lib: library(1), user });
    await deploy({ lib: library(2) }, {}, tolerant);
    expect(await text('/u')).toBe('1');
    // It is failed already, so it does not hold back an atomic change either.
    await deploy({ lib: bundle(`export const n = 2; // again`) });
    await deploy({ lib: library(3) });
    expect(await text('/u')).toBe('3');
  });
});

describe('Recreate', () => {
  const exclusive = (text, extra = '') =>
    bundle(
      `export async function start(context) {
        if (probe.lock) throw new Error('two at once');
        probe.lock = true;
        context.onStop(async () => { await new Promise(setImmediate); probe.lock = false; });
        note('start ${text}', context.previous);
        await new Promise((resolve) => setTimeout(resolve, 20));
        ${extra}
        context.services.register('s', { async text() { return '${text}'; } });
        context.http.handler('/a', (_, response) => response.end('${text}'));
      }
      export const handover = () => 'from ${text}';`,
      { updateStrategy: 'Recreate' },
    );
  const user = starting(`context.component({ name: 'c', requires: { s: 's' }, activate({ services }) {
    note('activate');
    context.http.handler('/user', async (_, response) => response.end(await services.s.text()));
  } });`);

  it.each(['/a', '/user'])('never runs two at once, and makes requests to %s wait', async (path) => {
    const { deploy, underLoad, text, notes } = await startHost();
    await deploy({ a: exclusive('one'), user });
    const answers = await underLoad(path, () => deploy({ a: exclusive('two') }));
    expect(answers.filter((answer) => !/^200 (one|two)$/.test(answer))).toEqual([]);
    expect([await text(path), notes]).toEqual(['two', ['start one ', 'activate', 'start two from one']]);
  });

  it.each(['atomic', 'tolerant'])('starts the old version again when the new one fails (%s)', async (mode) => {
    const { deploy, apply, underLoad, notes, host } = await startHost();
    await deploy({ a: exclusive('one'), user });
    const change = () => apply({ bundles: { a: exclusive('two', `throw new Error('no');`) } }, { mode });
    expect(await underLoad('/user', change)).toEqual(['200 one']);
    expect(notes.slice(2, 4)).toEqual(['start two from one', 'start one from one']);
    expect(host.report('a').state).toBe(mode === 'atomic' ? 'Active' : 'Failed');
  });

  const web = starting(`const s = context.services.reference('s');
    context.http.handler('/ping', async (_, response) => response.end(await s.text()));
    context.http.handler('/long', async (request, response) => {
      if (request.url === '/stream') response.writeHead(200, { 'content-type': 'text/event-stream' }).write(':');
      const first = await s.text();
      note('open');
      await probe.go;
      response.end(first + (await s.text()));
    });`);

  it("does not wait for another bundle's event stream, which goes on with the new provider", async () => {
    const { deploy, text, notes, probe } = await startHost({ drainSeconds: 600 });
    await deploy({ a: exclusive('one'), web });
    probe.go = gate();
    const stream = text('/long/stream');
    await expect.poll(() => notes).toContain('open');
    await deploy({ a: exclusive('two') });
    expect(await text('/ping')).toBe('two');
    probe.go.open();
    expect(await stream).toBe(':onetwo');
  });

  it.each([
    ['a long request of another bundle', '/long', 'oneone'],
    ['a long request of its own', '/own', 'own'],
  ])('keeps the users of its services serving while it waits for %s', async (_, path, answer) => {
    const { deploy, text, notes, probe } = await startHost({ drainSeconds: 600 });
    const extra = `context.draining.addEventListener('abort', () => note('draining'));
      context.http.handler('/own', async (_, response) => { note('open'); await probe.go; response.end('own'); });`;
    await deploy({ a: exclusive('one', extra), web });
    probe.go = gate();
    const long = text(path);
    await expect.poll(() => notes).toContain('open');
    const update = deploy({ a: exclusive('two') });
    await expect.poll(() => notes).toContain('draining');
    expect(await text('/ping')).toBe('one');
    probe.go.open();
    await update;
    expect([await long, await text('/ping')]).toEqual([answer, 'two']);
  });

  it.each([
    ['commits', 'atomic', '', 'two'],
    ['fails', 'atomic', `throw new Error('no');`, 'one'],
    ['commits without it', 'tolerant', `throw new Error('no');`, 'one'],
  ])('leaves no request waiting when the observer throws on a change that %s', async (_, mode, extra, serving) => {
    const observer = { responded() {}, swapped() {}, removed() {} };
    const { deploy, apply, text } = await startHost({ observer });
    await deploy({ a: exclusive('one') });
    observer.swapped = () => {
      observer.swapped = () => {};
      throw new Error('cannot count');
    };
    await expect(apply({ bundles: { a: exclusive('two', extra) } }, { mode })).rejects.toThrow('cannot count');
    expect(await text('/a')).toBe(serving);
  });

  it('starts the old version again when the change is called off', async () => {
    const { deploy, apply, notes, text } = await startHost();
    await deploy({ a: exclusive('one') });
    const controller = new AbortController();
    const outcome = apply(
      { bundles: { a: exclusive('two', 'await new Promise(() => {});') } },
      { signal: controller.signal },
    );
    await expect.poll(() => notes).toHaveLength(2);
    const waiting = text('/a');
    controller.abort();
    expect([(await outcome).result, await waiting]).toEqual(['aborted', 'one']);
  });
});
