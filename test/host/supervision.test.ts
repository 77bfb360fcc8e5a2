// The host counts time in ticks of an interval, which these tests give by hand. Sockets and bundles are real.
import { once } from 'node:events';
import { request } from 'node:http';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { bundle, startHost, starting } from '../support/host.ts';

const app = (body, rest = '') =>
  starting(
    `context.http.handler('/app', (request, response) => { probe.seen = (probe.seen ?? 0) + 1; ${body} }); ${rest}`,
  );
const GOOD = app(`response.end('ok');`);
const BROKEN = app('response.writeHead(500).end();');

async function startSupervised() {
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  const rig = await startHost({ drainSeconds: 1 }).finally(() => onTestFinished(() => vi.useRealTimers()));
  /** `expect.poll` would move the fake clock. */
  const until = async (reached) => {
    for (let turn = 0; turn < 4000 && !reached(); turn++) await sleep(5);
    expect(reached()).toBeTruthy();
  };
  return Object.assign(rig, {
    until,
    async pass(seconds) {
      for (let tick = 0; tick < seconds * 4; tick++) await setImmediate(vi.advanceTimersByTime(250));
    },
    /** Resolves when the handler has the request. */
    async open(path, { end = true, ...options } = {}) {
      const seen = rig.probe.seen ?? 0;
      const client = request(rig.url + path, { agent: false, ...options }).on('error', () => {});
      client.on('response', (response) => response.on('error', () => {})).flushHeaders();
      if (end) client.end();
      await until(() => rig.probe.seen > seen);
      return client;
    },
    async giveUp(client) {
      await sleep(250);
      client.destroy();
      await until(() => rig.host.http.connections().size === 0);
    },
    async ask(path, count) {
      for (let index = 0; index < count; index++) await rig.get(path);
      await until(() => rig.host.http.connections().size === 0);
    },
    vitals: async () => (await rig.host.vitals(['app'])).app,
    watch(baselines, recheck) {
      rig.host.watches.set([
        { id: recheck ? 'recheck' : 'probation', bundles: baselines, maxErrorPercent: 5, recheck },
      ]);
      return () => Object.values(rig.host.watches.results)[0] ?? { answered: 0 };
    },
  });
}

async function updatedTo(next) {
  const rig = await startSupervised();
  await rig.deploy({ app: GOOD });
  await rig.ask('/app/1', 20);
  return Object.assign(rig, await rig.deploy({ app: next }));
}

describe('a request that gets no answer', () => {
  test.each([
    ['nothing is sent', '', false],
    ['nothing is sent, and the client gives up', '', true],
    ['the body never ends', `response.write('part');`, false],
    ['the body never ends, and the client gives up', `response.write('part');`, true],
    ['an async handler forgets it, and the client gives up', `return Promise.resolve();`, true],
  ])('is an error, once, when %s', async (_, body, givesUp) => {
    const rig = await updatedTo(app(body));
    const client = await rig.open('/app/2');
    if (givesUp) await rig.giveUp(client);
    await rig.pass(4);
    expect(await rig.vitals()).toMatchObject({ errors: 0, waitingMs: expect.any(Number) });
    await rig.pass(2);
    if (!givesUp) await rig.giveUp(client);
    await rig.pass(6);
    const symptom = { bundle: 'app', requests: { routes: [expect.any(Number)], rate: 1, unanswered: true } };
    expect(await rig.vitals()).toEqual({ requests: 1, errors: 1, unanswered: 1, uncaught: 0, symptom });
  });

  test.each([
    ['a long poll on a new route', '', '/app/poll', {}],
    ['a long poll by a new parameter', '', '/app/2?wait=60', {}],
    [
      'an event stream',
      `response.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();`,
      '/app/2',
      {},
    ],
    ['a slow upload', 'request.resume();', '/app/2', { end: false, headers: { 'content-length': 10 } }],
    ['a slow download', 'response.write(Buffer.alloc(2 ** 25));', '/app/2', {}],
  ])('is not %s', async (_, body, path, options) => {
    const rig = await updatedTo(app(body));
    await rig.open(path, options);
    await rig.pass(60);
    expect(await rig.vitals()).toEqual({ requests: 0, errors: 0, uncaught: 0 });
  });

  test('is not a WebSocket', async () => {
    const upgrade = `upgrade: (request, socket) => { probe.seen++; socket.resume().on('end', () => socket.end()); }`;
    const rig = await updatedTo(starting(`context.http.handler('/app', () => {}, { ${upgrade} });`));
    const client = await rig.open('/app/2', { headers: { connection: 'upgrade', upgrade: 'websocket' } });
    await rig.pass(60);
    expect(await rig.vitals()).toEqual({ requests: 0, errors: 0, uncaught: 0 });
    client.destroy();
  });

  test('is not a long poll that the old version had too', async () => {
    const polling = (version) => app(`if (probe.news) response.end('${version}');`);
    const rig = await startSupervised();
    await rig.deploy({ app: polling(1) });
    const waiting = await rig.open('/app');
    await rig.pass(3);
    await rig.giveUp(waiting);
    rig.probe.news = true;
    await rig.ask('/app', 5);
    rig.probe.news = false;
    await rig.deploy({ app: polling(2) });
    await rig.open('/app');
    await rig.pass(60);
    expect((await rig.vitals()).errors).toBe(0);
  });

  test.each([
    ['ends the response', 'probe.finish = () => response.end();'],
    ['returns without ending it', 'return new Promise((resolve) => (probe.finish = resolve));'],
  ])('is not one whose client gave up on a handler that then %s', async (_, body) => {
    const rig = await updatedTo(app(body));
    await rig.giveUp(await rig.open('/app/2'));
    await rig.pass(2);
    rig.probe.finish();
    await rig.pass(60);
    expect(await rig.vitals()).toEqual({ requests: 1, errors: 0, uncaught: 0 });
  });

  test('is charged to the filter that keeps it', async () => {
    const rig = await updatedTo(GOOD);
    await rig.deploy({ guard: starting('context.http.filter({}, () => { probe.seen++; });') });
    await rig.open('/app/2');
    await rig.pass(6);
    expect(await rig.host.vitals(['app', 'guard'])).toMatchObject({ app: { errors: 0 }, guard: { unanswered: 1 } });
  });
});

describe('a watch', () => {
  test('reports failing requests, and clears the version that is restored', async () => {
    const rig = await updatedTo(BROKEN);
    const probation = rig.watch(rig.baselines);
    await rig.ask('/app/2', 5);
    await rig.pass(2);
    const message = '5 of 5 responses on one pod were 5xx: 100%, against 0% before, most of them at GET /app/*';
    expect(probation()).toMatchObject({
      answered: 5,
      failure: { bundle: 'app', fault: { code: 'ErrorRateRose', message } },
    });
    const reported = probation();
    await rig.pass(10);
    expect(probation()).toBe(reported);

    await rig.deploy({ app: GOOD });
    const recheck = rig.watch(rig.baselines, reported.failure.symptom);
    await rig.ask('/app/other', 30);
    await rig.pass(2);
    expect(recheck()).toEqual({ answered: 20 });
    await rig.ask('/app/3', 5);
    await rig.pass(1);
    expect(recheck()).toEqual({ answered: 20, cleared: true });
  });

  test.each([
    ['refuses', 'response.writeHead(500).end();'],
    ['does not answer', ''],
  ])('finds that the restored version fails alike when the database %s', async (_, whenDown) => {
    const version = (number) => app(`if (!probe.down) return response.end('${number}'); ${whenDown}`);
    const rig = await startSupervised();
    await rig.deploy({ app: version(1) });
    await rig.ask('/app', 1);
    const { baselines } = await rig.deploy({ app: version(2) });
    async function failureOf(result) {
      for (let index = 0; index < 5; index++) await rig.open('/app');
      await rig.pass(7);
      expect(result().failure.fault.code).toBe('ErrorRateRose');
      return result().failure;
    }
    rig.probe.down = true;
    const { symptom } = await failureOf(rig.watch(baselines));
    await rig.deploy({ app: version(1) });
    await failureOf(rig.watch(baselines, symptom));
  });

  test('covers a config, the users of its bundle, and a second bad value after a rollback', async () => {
    const rig = await startSupervised();
    const provider = starting(`const it = {}; context.services.register('status', { get: () => it.status });
      context.config.register('db', { updated(value) { it.status = value.status; } });`);
    const user = app(`response.writeHead(context.services.get('status').get()).end();`);
    await rig.deploy({ provider, app: user, other: starting('') }, { db: { status: 200 } });
    await rig.ask('/app', 5);
    for (const status of [500, 503]) {
      const { baselines } = await rig.deploy({}, { db: { status } });
      expect(Object.keys(baselines).sort()).toEqual(['app', 'provider']);
      expect(baselines.app.errorRate).toBe(0);
      const probation = rig.watch(baselines);
      await rig.ask('/app', 5);
      await rig.pass(2);
      const { symptom } = probation().failure;
      await rig.deploy({}, { db: { status: 200 } });
      rig.watch(baselines, symptom);
    }
  });

  test('counts an uncaught error from before it came', async () => {
    const rig = await updatedTo(starting(`setTimeout(() => { throw new Error('late'); });`));
    await rig.until(() => rig.host.report('app').lastError);
    const probation = rig.watch(rig.baselines);
    await rig.pass(1);
    const { fault, symptom } = probation().failure;
    expect([fault.code, symptom]).toEqual(['UncaughtError', (await rig.vitals()).symptom]);
    await rig.deploy({ app: GOOD });
    const recheck = rig.watch(rig.baselines, symptom);
    await rig.pass(6);
    expect(recheck()).toEqual({ answered: 0, cleared: true });
  });

  test('reports a health check that stays failed, and runs it about once a second', async () => {
    const rig = await updatedTo(app('', `context.health(() => { note('checked'); return false; });`));
    const probation = rig.watch(rig.baselines);
    await rig.pass(1);
    expect(probation().failure).toBeUndefined();
    await rig.pass(2);
    expect(probation().failure).toMatchObject({ fault: { code: 'HealthCheckFailed' }, symptom: { unhealthy: true } });
    expect(rig.notes.length).toBeLessThan(6);
  });
});

describe('containment', () => {
  const fault = { code: 'EventLoopHung', message: 'It hung.', remedy: 'Fix it.' };
  const versionOf = (plan, id = 'app') => ({ bundle: id, digest: plan.bundles.get(id).digest });
  const saying = (prefix) => starting(`context.http.handler('${prefix}', (_, response) => response.end('${prefix}'));`);

  test('a quarantined version never starts, its paths answer 503, and another version starts', async () => {
    const rig = await startHost();
    const bad = bundle(`export const shared = 1; export function start() { note('started'); }`);
    const importer = bundle(`export { shared } from 'app'; export function start() {}`, { wires: { app: 'app' } });
    const plan = await rig.plan({ bundles: { app: bad, importer, root: saying('/'), deep: saying('/app/deep') } });
    rig.host.containment.quarantine([{ id: 'q', ...versionOf(plan), fault, routes: ['/app'], filters: ['/admin'] }]);
    expect(await rig.applyPlan(plan)).toMatchObject({ result: 'committed' });
    const statuses = (...paths) => Promise.all(paths.map(async (path) => (await rig.get(path)).status));
    expect(await statuses('/app', '/app/x', '/ADMIN/x', '/app/deep', '/apple')).toEqual([503, 503, 503, 200, 200]);
    expect(rig.host.report('app')).toMatchObject({ state: 'Failed', fault, quarantined: fault });
    expect([rig.notes, rig.host.report('importer').state]).toEqual([[], 'Active']);
    await rig.deploy({ app: GOOD, importer: null });
    expect([await statuses('/app', '/admin'), rig.host.report('app').quarantined]).toEqual([[200, 200], undefined]);
  });

  test.each([
    ['is withdrawn', false, 200],
    ['becomes a quarantine', true, 503],
  ])('requests to a suspected version wait until the suspicion %s', async (_, confirmed, status) => {
    const rig = await startHost();
    await rig.deploy({ app: GOOD, other: saying('/other') });
    const { containment, plan } = rig.host;
    containment.suspect([versionOf(plan)]);
    const client = request(`${rig.url}/app`).end();
    await once(client, 'finish');
    expect([await rig.text('/other'), rig.probe.seen]).toEqual(['/other', undefined]);
    if (confirmed) containment.quarantine([{ id: 'q', ...versionOf(plan), fault, routes: ['/app'] }]);
    containment.suspect([]);
    expect((await once(client, 'response'))[0].resume().statusCode).toBe(status);
    containment.quarantine([]);
    await expect.poll(() => rig.text('/app')).toBe('ok');
  });
});
