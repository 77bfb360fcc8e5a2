import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import {
  config,
  graftIn,
  hostAddress,
  killContainer,
  LATE_FAULTS,
  late,
  leader,
  runtime,
  secret,
  underLoad,
  useNamespace,
  whileFrozen,
} from './support/index.ts';

const ns = useNamespace('probation');
const graft = graftIn(ns);
const everywhere = (answer) => Array(3).fill(answer);
const expectVersion = (name, version) =>
  expect.poll(() => ns.askPods(`/${name}/version`)).toEqual(everywhere(`${version}`));
const history = (name) => graft('history', name);

/** Stands for a database: it can go down, and takes one password. */
const backend = { isUp: true, password: undefined };
const { listen, host } = await hostAddress();
const server = createServer(({ url }, response) => {
  response.writeHead(backend.isUp && url === `/${backend.password}` ? 200 : 503).end();
}).listen(0, listen);
await once(server, 'listening');
afterAll(() => void server.close().closeAllConnections());
const QUERY = `if (!(await fetch('http://${host}:${server.address().port}/' + config?.password)).ok) response.statusCode = 500`;

const rollout = (fields) => ns.deploy(runtime({ replicas: 3, rollout: { canarySeconds: 0, ...fields } }));

beforeAll(async () => {
  await rollout({});
  await ns.readyPods(3);
});

describe('goes back by itself', () => {
  test('a value that is accepted, and makes every request fail', async () => {
    await ns.deploy(late('value', 1), config('value', { properties: { size: 1 } }));
    await underLoad(await ns.expose('/value'), async () => {
      await ns.apply(config('value', { properties: { failing: true } }));
      const { fault } = await ns.stalled('msc/value');
      expect(fault).toMatchObject({ code: 'ErrorRateRose', message: expect.stringContaining('on probation') });
      await expect.poll(() => ns.askPods('/value')).not.toContain(500);
    });
    await ns.ready('bundle/value');
    expect((await ns.events('value')).map(({ reason }) => reason)).toContain('ErrorRateRose');
    expect(await history('msc/value')).toMatch(/RolledBack[^]*on probation/);
  });

  test('a broken update that met no request in its trial, also under a new leader', async () => {
    await ns.deploy(late('quiet', 1));
    await ns.deploy(late('quiet', 2, LATE_FAULTS.errors));
    expect(await ns.status('bundle/quiet')).toMatchObject({ probation: { canRollBack: true } });
    expect(await graft('status')).toMatch(/On probation: .*Bundle\/quiet/);
    expect(await graft('why', 'quiet')).toContain('goes back by itself');
    await killContainer(await leader());
    await underLoad((await ns.expose('/quiet/version')).replace('/version', ''), async () => {
      await ns.stalled('bundle/quiet');
      await expectVersion('quiet', 1);
    });
  });

  test('an update that never ends its responses, which only the canary gets', async () => {
    await ns.deploy(late('silent', 1));
    await rollout({ canarySeconds: 3 });
    onTestFinished(() => rollout({}));
    const url = await ns.expose('/silent');
    const ask = async () => {
      await sleep(1000);
      await ns.apply(late('silent', 2, LATE_FAULTS.silence));
      expect((await ns.stalled('bundle/silent')).fault.message).not.toContain('on probation');
    };
    await underLoad(url, ask, 32);
    expect((await history('silent')).match(/Deployed|RolledBack/g)).toEqual(['Deployed', 'RolledBack']);
  });
});

test('a first install that fails keeps serving, and is Ready only while it does not', async () => {
  await ns.deploy(late('first', 1, QUERY));
  await underLoad(await ns.expose('/first'), async () => {
    backend.isUp = false;
    await ns.stalled('bundle/first');
    await expectVersion('first', 1);
    backend.isUp = true;
    await ns.ready('bundle/first');
  });
});

test('probation ends when its time is up and enough requests were answered', async () => {
  await rollout({ probationSeconds: 1 });
  onTestFinished(() => rollout({}));
  await ns.deploy(late('brief', 1));
  await underLoad(await ns.expose('/brief'), () => ns.until('bundle/brief', ({ status }) => !status.probation));
  await expect.poll(async () => (await ns.events('brief')).map(({ reason }) => reason)).toContain('ProbationPassed');
});

describe('a good change stays', () => {
  const wentForward = (resource) =>
    ns.until(resource, ({ status }) => /went forward again/.test(status.conditions[0].message));

  test('when its database goes down just after the deploy', async () => {
    await ns.deploy(late('outage', 1, QUERY));
    await underLoad(await ns.expose('/outage'), async () => {
      await ns.deploy(late('outage', 2, QUERY));
      backend.isUp = false;
      await expect.poll(() => history('outage')).toContain('failed just as much');
      backend.isUp = true;
      await wentForward('bundle/outage');
    });
    await expectVersion('outage', 2);
  });

  test('when a URL fails in both versions', async () => {
    const code = `if (request.url === '/broken') response.statusCode = 500`;
    await ns.deploy(late('both', 1, code));
    await ns.deploy(late('both', 2, code));
    await underLoad(`${await ns.expose('/both')}/broken`, () => wentForward('bundle/both'));
    await expectVersion('both', 2);
  });

  test('when a password is rotated before the database has it', async () => {
    backend.password = 'old-password';
    const values = config('login', { valuesFrom: [{ secretRef: { name: 'login' } }] });
    await ns.deploy(secret('login', { password: 'old-password' }), values, late('login', 1, QUERY));
    await underLoad(await ns.expose('/login'), async () => {
      await ns.apply(secret('login', { password: 'new-password' }));
      await ns.stalled('msc/login');
      backend.password = 'new-password';
      await wentForward('msc/login');
      await expect.poll(() => ns.askPods('/login')).not.toContain(500);
    });
  });

  test('through slow requests, impatient clients, long computations, a frozen container and a busy node', async () => {
    const code = `const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
      if (request.url === '/poll') await pause(12_000);
      if (request.url === '/abandoned') await pause(1000);
      if (request.url === '/upload') for await (const _ of request);
      if (request.url === '/compute') for (const end = Date.now() + 2000; Date.now() < end; );
      if (request.url === '/events') return void response.writeHead(200, { 'content-type': 'text/event-stream' }).write(':\\n\\n')`;
    await ns.deploy(late('patient', 1, code));
    const url = await ns.expose('/patient');
    const before = await ns.identities();
    const ask = (path, ms) =>
      fetch(url + path, { signal: AbortSignal.timeout(ms) })
        .then((response) => response.text())
        .catch(() => {});
    async function upload() {
      const sending = request(`${url}/upload`, { method: 'POST' });
      for (let piece = 0; piece < 12; piece++) await sleep(1000, sending.write('piece'));
      (await once(sending.end(), 'response'))[0].resume();
    }
    const load = await underLoad(url, async () => {
      await ns.deploy(late('patient', 2, code));
      const slow = Array.from({ length: 20 }, () => [
        ask('/poll', 30_000),
        ask('/events', 12_000),
        ask('/abandoned', 100),
        upload(),
      ]);
      for (let turn = 0; turn < 3; turn++) await ask('/compute', 30_000);
      await Promise.all(slow.flat());
      await whileFrozen((await ns.pods())[0], () => sleep(8000));
      const burn = () => spawn(process.execPath, ['-e', 'for (const end = Date.now() + 8000; Date.now() < end; );']);
      await Promise.all(Array.from({ length: 4 * availableParallelism() }, () => once(burn(), 'exit')));
      await ns.deploy(config('marker', { properties: {} }));
    });
    await ns.ready('bundle/patient');
    expect((await history('patient')).match(/Deployed|RolledBack|Quarantined/g)).toEqual(['Deployed', 'Deployed']);
    expect([await ns.identities(), load.failures]).toEqual([before, []]);
  });
});
