import { setTimeout as delay } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { exportsOf, loaded, node } from './harness.ts';

test.each([
  'setInterval(tick, 1)',
  'globalThis.setInterval(tick, 1)',
  'global.setInterval(tick, 1)',
  'timers.setInterval(tick, 1)',
  '(function again() { tick(); setImmediate(again); })()',
  'const timer = setTimeout(() => { tick(); timer.refresh(); }, 1)',
  '(async () => { for (;;) tick(await promises.setTimeout(1)); })()',
  '(async () => { for await (const _ of promises.setInterval(1)) tick(); })()',
  '(async () => { for (;;) tick(await promisify(setTimeout)(1)); })()',
])('%s ends with its bundle', async (statement) => {
  const sources = {
    'index.js': `import timers from 'node:timers'; import * as promises from 'timers/promises'; import { promisify } from 'node:util';
      export let ticks = 0; const tick = () => ticks++; ${statement};`,
  };
  const { code, uncaught } = await loaded(sources);
  const ended = await code.import('.');
  await expect.poll(() => ended.ticks).toBeGreaterThan(2);
  code.unload();
  const last = ended.ticks;
  const other = await exportsOf(sources);
  await expect.poll(() => other.ticks).toBeGreaterThan(5);
  expect([ended.ticks, uncaught]).toEqual([last, []]);
});

test("a wait still heeds the bundle's own signal", async () => {
  const { name } = await exportsOf({
    'index.js': `import { setTimeout } from 'node:timers/promises';
      export const { name } = await setTimeout(1e6, 0, { signal: AbortSignal.timeout(1) }).catch((error) => error);`,
  });
  expect(name).toBe('AbortError');
});

test("process listeners end with their bundle, which cannot remove the host's", async () => {
  const host = () => {};
  process.on('sample', host);
  const { code } = await loaded({
    'index.js': `export const heard = []; const gone = () => heard.push('gone');
      process.on('sample', gone).removeAllListeners('sample').on('sample', gone).off('sample', gone);
      process.on('sample', (n) => heard.push(n)).once('sample', () => heard.push('once'));`,
  });
  const { heard } = await code.import('.');
  process.emit('sample', 1);
  process.emit('sample', 2);
  code.unload();
  expect(heard).toEqual([1, 'once', 2]);
  expect(process.listeners('sample')).toEqual([host]);
  process.off('sample', host);
});

test('console output goes to the owner', async () => {
  const { code, printed } = await loaded({
    'index.js': `console.log('%d up', 1, { a: 1 }); globalThis.console.warn('w'); require('console').error('e'); console.debug('d');`,
  });
  await code.activator();
  expect(printed).toEqual([
    ['info', '1 up { a: 1 }'],
    ['warn', 'w'],
    ['error', 'e'],
    ['debug', 'd'],
  ]);
});

test('process.exit is attributed once, and stops the code that called it', async () => {
  const { code, uncaught, printed } = await loaded({
    'index.js': `setTimeout(() => { process.exit(3); console.log('after'); });`,
  });
  await code.activator();
  await expect
    .poll(() => uncaught)
    .toMatchObject([{ code: 'ProcessExit', message: 'The bundle called process.exit(3)' }]);
  expect(printed).toEqual([]);
});

test('uncaught errors are attributed to the right load, and spare a host that was started with no flags', async () => {
  const { code, stdout } = await node('test/loader/fixtures/uncaught.mjs');
  expect(stdout.trim().split('\n').sort()).toEqual(
    ['callback', 'emitter', 'library', 'microtask', 'rejection', 'stackless', 'timer', 'value'].map(
      (name) => `${name} -> ${name}`,
    ),
  );
  expect(code).toBe(0);
});

test.each(['throw', 'reject'])("the host's own %s still ends the process", async (how) => {
  const { code, stderr } = await node('test/loader/fixtures/uncaught.mjs', how);
  expect(stderr).toContain('the host failed');
  expect(code).toBe(1);
});

async function isKept(probe) {
  // A WeakRef holds its target until the end of the task that read it.
  await delay(0);
  globalThis.gc();
  return probe();
}

test.each([
  ['an ES module', `import { count } from 'counter'; import 'zod'; await 0; export const f = () => 1;`],
  ['CommonJS', `require('counter'); require('zod'); exports.f = () => 1;`],
])('%s is freed when nothing holds it, though it cleans up nothing', async (_name, source) => {
  const { code: counter } = await loaded({ 'index.js': `export let count = 0;` });
  const { code } = await loaded(
    {
      'package.json': { peerDependencies: { counter: '*' } },
      'index.js': `${source} const big = Buffer.alloc(1e7); setInterval(() => big, 1e3); process.on('exit', () => big);
        const { cwd } = process; process.cwd = () => cwd(); console.log('up');`,
    },
    { counter },
  );
  const held = await code.activator().then(({ f }) => [f]);
  const probe = code.unload();
  expect(await isKept(probe)).toBe(true);
  held.pop();
  await expect.poll(() => isKept(probe)).toBe(false);
  await expect(code.import('.')).rejects.toMatchObject({ code: 'CodeUnloaded' });
});
