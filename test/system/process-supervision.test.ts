import { existsSync } from 'node:fs';
import { expect, it } from 'vitest';
import { planOf, push, startPod } from '../pod/pods.ts';
import { isRunning, server } from '../process/servers.ts';
import { starting, startHost } from '../support/host.ts';

const MIB = 2 ** 20;
const FAULTY = `if (request.url !== '/') console.log('about to', request.url);
  if (request.url === '/exit') process.exit(3);
  if (request.url === '/hang') for (;;);
  if (request.url === '/heap') for (const kept = []; ; ) kept.push({ at: [kept.length] });
  if (request.url === '/native') setInterval((kept) => kept.push(Buffer.alloc(4 * 2 ** 20, 1)), 10, []);
  else response.end(String(process.pid));`;
const NEIGHBOUR = starting(`context.http.handler('/neighbour', (_, response) => response.end('fine'));`);

it.each([
  ['exit', 'ProcessExited'],
  ['hang', 'ProcessHung'],
  ['heap', 'ProcessOutOfMemory'],
  ['native', 'ProcessOutOfMemory'],
])('replaces a process after /%s, and its neighbour fails no request', async (path, code) => {
  const { deploy, get, text, underLoad, host } = await startHost({
    processes: { hangSeconds: path === 'hang' ? 1 : 60 },
  });
  await deploy({ app: server(FAULTY, { memoryBytes: 96 * MIB }), neighbour: NEIGHBOUR });
  const pid = await text('/');

  const answers = await underLoad('/neighbour', async () => {
    expect((await get(`/${path}`)).status).toBeGreaterThanOrEqual(502);
    expect(await get('/')).toEqual({ status: 200, text: expect.not.stringMatching(`^${pid}$`) });
  });
  expect(answers).toEqual(['200 fine']);
  expect(host.report('app').process).toMatchObject({ running: 1, restarts: 1, lastExit: { code } });
  if (path !== 'heap') expect(host.report('app').process.lastOutput).toBe(`about to /${path}`);
  expect(await host.vitals(['app'])).toMatchObject({ app: { uncaught: 1, lastError: { code } } });
});

it('is unhealthy and answers 503 while it cannot start again, and comes back by itself', async () => {
  const { deploy, get, host } = await startHost();
  const before = `import fs from 'node:fs'; fs.appendFileSync('starts', '.');
    if ([2, 3].includes(fs.statSync('starts').size)) throw new Error('not yet')`;
  await deploy({ app: server(FAULTY, {}, before) });
  await get('/exit');
  await expect.poll(() => host.report('app').process).toMatchObject({ running: 0, restarts: 2 });
  expect((await get('/')).status).toBe(503);
  expect((await host.vitals(['app'])).app.unhealthy.message).toContain('Error: not yet');

  await expect.poll(() => host.report('app').process).toMatchObject({ running: 1, restarts: 3 });
  expect([(await get('/')).status, (await host.vitals(['app'])).app.unhealthy]).toEqual([200, undefined]);
});

it('replaces a server that stops listening and stays', async () => {
  const { deploy, get, host } = await startHost();
  await deploy({
    app: server(`if (request.url === '/close') server.close(); response.end();`, {}, 'setInterval(() => {}, 1000)'),
  });
  await get('/close');
  const replaced = { running: 1, lastExit: { message: 'Its process stopped listening' } };
  await expect.poll(() => host.report('app').process).toMatchObject(replaced);
  expect((await get('/')).status).toBe(200);
});

it('counts a request that a server never answers, and not one whose client merely left', async () => {
  const { deploy, get, url, host } = await startHost();
  const body = `if (!request.headers.stall) response.end();`;
  await deploy({ app: server(body) });
  await get('/');
  await deploy({ app: server(body, {}, '"changed"') });
  const stall = (signal) => void fetch(url, { headers: { stall: '1' }, signal }).catch(() => {});
  stall(AbortSignal.timeout(150));
  const patient = new AbortController();
  stall(patient.signal);
  await expect.poll(async () => (await host.vitals(['app'])).app.unanswered).toBeGreaterThan(0);
  patient.abort();
  await expect.poll(async () => (await host.vitals(['app'])).app.waitingMs).toBeUndefined();
  expect((await host.vitals(['app'])).app.unanswered).toBe(1);
});

it('ends a process without a limit before it fills the pod', async () => {
  const { deploy, get, host } = await startHost({ processes: { podBytes: process.memoryUsage.rss() + 400 * MIB } });
  await deploy({ app: server(FAULTY) });
  await get('/native');
  await expect.poll(() => host.report('app').process.lastExit?.message).toContain('the pod was about to pass');
});

it('ends what a process started together with it', async () => {
  const { deploy, get, text } = await startHost();
  const before = `import { spawn } from 'node:child_process'; const { pid } = spawn('sleep', ['600'])`;
  await deploy({ app: server(`request.url === '/exit' ? process.exit() : response.end(String(pid))`, {}, before) });
  const pid = await text('/');
  expect(isRunning(pid)).toBe(true);
  await get('/exit');
  await expect.poll(() => isRunning(pid)).toBe(false);
});

it('leaves no process and no socket when the host is killed, even if that process hangs', async () => {
  const pod = await startPod();
  const plan = await planOf({
    app: `import { spawn } from 'node:child_process'; import { createServer } from 'node:http';
      const { pid } = spawn('sleep', ['600']);
      const server = createServer((_, response) => {
        response.end(JSON.stringify([process.pid, pid, server._pipeName]), () => { for (;;); });
      }).listen(3000);`,
  });
  plan.bundles.get('app').process = { route: '/', instances: 1 };
  await push(pod.link, plan, { trial: true });
  const [child, grandchild, socket] = JSON.parse(await pod.get('/'));
  const remains = () => [isRunning(child), isRunning(grandchild), existsSync(socket)];
  expect(remains()).toEqual([true, true, true]);
  pod.kill();
  await expect.poll(remains).toEqual([false, false, false]);
});
