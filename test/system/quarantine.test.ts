// What a real pod process does about a bundle that hangs it or fills it, and what it must leave alone.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { NO_DIRECTIVES } from '../../runtime/protocol/index.ts';
import { planOf, push, saying, serving, startPod } from '../pod/pods.ts';
import { testFolder } from '../support/folders.ts';

const QUICK = { GRAFT_HANG_SECONDS: '1' };
const SMALL_HEAP = { NODE_OPTIONS: '--max-old-space-size=300' };

/** A pod that believes itself to be in a container of 400 MB. Nothing enforces that. */
function smallContainer() {
  const file = join(testFolder(), 'limit.mjs');
  writeFileSync(file, 'process.constrainedMemory = () => 400 * 2 ** 20;');
  return { NODE_OPTIONS: `--max-old-space-size=300 --import=${pathToFileURL(file)}` };
}

async function podWith(sources, env) {
  const pod = await startPod(env);
  const plan = await planOf({ neighbour: saying('/neighbour', 'fine'), ...sources });
  expect(await push(pod.link, plan)).toMatchObject({ result: 'committed' });
  // A trial waits for the watchdog, and for the plan to be saved.
  await push(pod.link, plan, { trial: true });
  await push(pod.link, plan);
  const { bootId } = pod.link.report;
  const heard = [];
  pod.link.onChange(() => pod.link.report?.bootId === bootId && heard.push(pod.link.report.findings));
  return Object.assign(pod, {
    plan,
    /** What the first process has told the operator. */
    heard,
    status: (path) => fetch(pod.url + path).then(({ status }) => status, String),
    expectUnharmed: () => expect.poll(() => pod.link.report).toMatchObject({ bootId, findings: { quarantined: [] } }),
  });
}

/** It looks for a service, so it cannot move to a process of its own. */
const tied = (prefix, body) => serving(prefix, body).replace('{', `{ context.services.get('clock');`);

const busy = (ms) => `for (const end = Date.now() + ${ms}; Date.now() < end;);`;

describe('a bundle costs the process once', () => {
  test.each([
    ['a loop in a request', 'for (;;);', 'EventLoopHung', () => QUICK],
    ['a loop in a timer', 'setTimeout(() => { for (;;); });', 'EventLoopHung', () => QUICK],
    // A sample between two promises may name nobody. A suspicion needs two that do, and must come before the limit.
    ['a loop of promises', 'for (;;) await null;', 'EventLoopHung', () => ({ GRAFT_HANG_SECONDS: '2' })],
    [
      'a loop of ticks',
      'const again = () => { for (let n = 0; n < 1e4; n++); process.nextTick(again); }; again();',
      'EventLoopHung',
      () => QUICK,
    ],
    ['a regular expression', `/^(a+)+$/.test('a'.repeat(60) + '!');`, 'EventLoopHung', () => QUICK],
    [
      'a wait for a lock',
      'Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);',
      'EventLoopHung',
      () => QUICK,
    ],
    [
      'runaway heap',
      'for (const kept = []; ; ) kept.push(new Array(1000).fill(0.5));',
      'OutOfMemory',
      () => SMALL_HEAP,
    ],
    [
      'runaway buffers',
      `const kept = []; while (kept.length < 250) kept.push(Buffer.alloc(2 ** 22, 1));`,
      'OutOfMemory',
      smallContainer,
    ],
  ])('with %s', async (_name, body, code, env) => {
    const pod = await podWith({ bad: tied('/bad', body) }, env());
    const version = { bundle: 'bad', digest: pod.plan.bundles.get('bad').digest };
    const report = await pod.afterRestart(() => pod.status('/bad'));
    const fault = { code, location: expect.stringMatching(/^index\.js:\d/) };
    expect(pod.heard.find((findings) => findings.suspected)).toMatchObject({ suspected: version, quarantined: [] });
    expect(pod.heard.at(-1).quarantined).toMatchObject([{ ...version, fault, routes: ['/bad'] }]);
    expect(report).toMatchObject({ crash: version, findings: { quarantined: pod.heard.at(-1).quarantined } });
    expect(report.bundles.get('bad')).toMatchObject({ state: 'Failed', fault, quarantined: fault });
    expect([await pod.status('/bad/x'), await pod.get('/neighbour'), await pod.probe('/readyz')]).toEqual([
      503,
      'fine',
      200,
    ]);
  });

  test('and stays out over restarts until the operator, having acknowledged it, ends the quarantine', async () => {
    const pod = await podWith({ bad: tied('/bad', `while (request.url === '/hang'); response.end('ok');`) }, QUICK);
    const { quarantined } = (await pod.afterRestart(() => pod.status('/bad/hang'))).findings;
    pod.link.direct(NO_DIRECTIVES);
    await push(pod.link, pod.plan);
    expect(await pod.status('/bad')).toBe(503);
    pod.link.direct({ ...NO_DIRECTIVES, quarantined, acknowledged: [quarantined[0].id] });
    await expect.poll(() => pod.link.report.findings.quarantined).toEqual([]);
    await pod.afterRestart(pod.kill);
    expect(await pod.status('/bad')).toBe(503);
    expect(await (await fetch(`${pod.adminUrl}/metrics`)).text()).toContain(
      'graft_bundle_quarantined{bundle="bad",id="bad"} 1',
    );
    pod.link.direct(NO_DIRECTIVES);
    await expect.poll(() => pod.get('/bad')).toBe('ok');
  });
});

test('a bundle that shares nothing moves to a process of its own, where it can hang at no cost to the pod', async () => {
  const body = `while (request.url === '/hang'); response.end(process.env.WORD + ' ' + process.pid);`;
  const pod = await podWith({ bad: serving('/bad', body) }, { ...QUICK, WORD: 'ok' });
  const { bootId, findings } = await pod.afterRestart(() => pod.status('/bad/hang'));
  const { quarantined } = findings;
  expect(quarantined).toMatchObject([{ bundle: 'bad', movable: true }]);
  expect([await pod.get('/bad'), await pod.status('/bad/hang')]).toEqual([expect.stringMatching(/^ok \d/), 502]);
  const moved = { state: 'Active', quarantined: { code: 'EventLoopHung' }, process: { running: 1, restarts: 1 } };
  await expect.poll(() => pod.link.report.bundles.get('bad')).toMatchObject(moved);
  expect(pod.link.report.bootId).toBe(bootId);

  pod.link.direct({ ...NO_DIRECTIVES, acknowledged: [quarantined[0].id] });
  await expect.poll(() => pod.get('/bad')).toBe(`ok ${pod.pid}`);
});

test.each([
  ['heap', 'new Array(2 ** 17).fill(0.5)', () => SMALL_HEAP],
  ['buffers', 'Buffer.alloc(2 ** 20, 1)', smallContainer],
])('a bundle that leaks %s in a timer is quarantined, and not its wasteful neighbour', async (_name, value, env) => {
  const leaky = tied(
    '/leaky',
    `const kept = []; setInterval(() => kept.length < 600 && kept.push(${value}), 20); response.end();`,
  );
  const wasteful = `export function start() { setInterval(() => { for (let n = 0; n < 3; n++) globalThis.last = ${value}; }, 20); }`;
  const pod = await podWith({ leaky, wasteful }, env());
  await pod.status('/leaky');
  await expect
    .poll(() => pod.link.report?.findings.quarantined, { timeout: 90_000 })
    .toMatchObject([{ bundle: 'leaky', fault: { code: 'OutOfMemory' } }]);
  await expect.poll(async () => [await pod.status('/leaky'), await pod.status('/neighbour')]).toEqual([503, 200]);
});

describe('the blame goes to the bundle whose request it is', () => {
  const provider = (method) => `export function start({ services }) { services.register('work', { ${method} }); }`;
  const user = (call) => serving('/user', call);
  test.each([
    ['a library', `export function work() { for (;;); }`, `import { work } from 'other'; ${user('work();')}`],
    ['a service', provider('run() { for (;;); }'), user(`context.services.get('work').run();`)],
    [
      'a service that has awaited',
      provider('async run() { await new Promise(setImmediate); for (;;); }'),
      user(`context.services.get('work').run();`),
    ],
    [
      'a filter in front',
      `export function start({ http }) { http.filter({}, (request, response, next) => { next(); }); }`,
      user('for (;;);'),
    ],
  ])('and not to %s', async (_name, other, source) => {
    const pod = await podWith({ other, user: { source, peers: ['other'] } }, QUICK);
    const { findings } = await pod.afterRestart(() => pod.status('/user'));
    expect(findings.quarantined).toMatchObject([{ bundle: 'user', movable: false }]);
  });
});

describe('nothing is quarantined for', () => {
  test('two seconds of work, several times in a row', async () => {
    const pod = await podWith({ slow: serving('/slow', `${busy(2000)} response.end();`) });
    expect(await Promise.all([1, 2, 3, 4].map(() => pod.status('/slow')))).toEqual([200, 200, 200, 200]);
    await pod.expectUnharmed();
    await expect.poll(() => pod.link.report.findings.suspected).toBeUndefined();
  });

  test('timers that each work for a while, and are due together', async () => {
    const timers = `for (let n = 4; n--;) setTimeout(() => { ${busy(1000)} if (!n) response.end(); });`;
    const pod = await podWith({ slow: serving('/slow', timers) }, { GRAFT_HANG_SECONDS: '2' });
    expect(await pod.status('/slow')).toBe(200);
    await pod.expectUnharmed();
  });

  test('a container that is frozen in the middle of a request', async () => {
    const body = `response.flushHeaders(); await new Promise(setImmediate); ${busy(500)} response.end('done');`;
    const pod = await podWith({ slow: serving('/slow', body) }, QUICK);
    const response = await fetch(`${pod.url}/slow`);
    process.kill(pod.pid, 'SIGSTOP');
    await sleep(3000).finally(() => process.kill(pod.pid, 'SIGCONT'));
    expect(await response.text()).toBe('done');
    await pod.expectUnharmed();
  });

  test.runIf(existsSync('/proc/self/task'))(
    'work that takes long because the thread gets little processor time',
    async () => {
      // The main thread alone lowers its priority, and competes with threads that keep every processor busy.
      const source = `import os from 'node:os'; import { Worker } from 'node:worker_threads';
      ${serving(
        '/slow',
        `const spin = 'for (const end = Date.now() + 4000; Date.now() < end;);';
        const rivals = Array.from({ length: os.availableParallelism() }, () => new Worker(spin, { eval: true }));
        await Promise.all(rivals.map((rival) => new Promise((resolve) => rival.once('online', resolve))));
        os.setPriority(12); ${busy(3000)} response.end();`,
      )}`;
      const pod = await podWith({ slow: source }, { GRAFT_HANG_SECONDS: '1.5' });
      expect(await pod.status('/slow')).toBe(200);
      await pod.expectUnharmed();
    },
  );

  test('allocating last, when another bundle has taken the memory', async () => {
    const keeping = (prefix, count) =>
      `const kept = []; ${serving(prefix, `for (let n = 0; n < ${count}; n++) kept.push(new Array(2 ** 13).fill(0.5)); response.end();`)}`;
    const pod = await podWith({ hoarder: keeping('/hoarder', 3400), last: keeping('/last', 1600) }, SMALL_HEAP);
    expect(await pod.status('/hoarder')).toBe(200);
    const { crash, findings } = await pod.afterRestart(async () => {
      while ((await pod.status('/last')) === 200);
    });
    expect(crash.fault.code).toBe('OutOfMemory');
    expect(findings.quarantined.map(({ bundle }) => bundle)).not.toContain('last');
    expect(await pod.status('/last')).toBe(200);
  });
});

test('a blocking call that names no bundle takes back the wish for a restart in place', async () => {
  const script = `cd "$GRAFT_STATE_DIR"; touch restart; while kill -0 $PPID; do sleep 0.01; done; ls > ../seen.new; mv ../seen.new ../seen`;
  const block = `process.getBuiltinModule('child_process').execSync(${JSON.stringify(script)}, { stdio: 'ignore' });`;
  const pod = await podWith({ bad: tied('/bad', block) }, QUICK);
  const { crash } = await pod.afterRestart(() => pod.status('/bad'));
  expect([crash.fault.code, crash.bundle]).toEqual(['EventLoopHung', undefined]);
  const seen = () => readFileSync(join(pod.directory, 'seen'), 'utf8');
  await expect.poll(seen).toContain('crash.json');
  expect(seen()).not.toContain('restart');
});
