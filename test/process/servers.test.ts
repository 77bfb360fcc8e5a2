import { expect, it } from 'vitest';
import { bundle, starting, startHost } from '../support/host.ts';
import { application, isRunning, server } from './servers.ts';

const commonJs = (main, files) => ({ 'package.json': JSON.stringify({ name: 'app', main }), ...files });
const FETCH = `{ fetch: async (request) => new Response('ok' + (await request.text()) + new URL(request.url).search) }`;

const FORMS = {
  'a CommonJS main module on a fixed port': commonJs('app.js', {
    'app.js': `const server = require('http').createServer((_, r) => r.end(server.address().port === 80 && 'ok'));
        if (require.main === module) server.listen(80, '0.0.0.0');`,
  }),
  'a server that calls itself, after a listener on any port': `import { createServer } from 'node:http';
      createServer().listen(0);
      createServer(async ({ url }, r) => r.end(url === '/in' ? 'ok' : await (await fetch('http://localhost:4321/in')).text()))
        .listen({ port: 4321 });`,
  'a default export with fetch': `setInterval(() => {}, 1000); await null; export default ${FETCH};`,
  'a CommonJS export with fetch': commonJs('app.js', { 'app.js': `module.exports = ${FETCH};` }),
  TypeScript: commonJs('src/main.ts', {
    'src/main.ts': `import { Word } from './word'; import data from './data.json'; const { createServer } = require('node:http');
        const __dirname = __filename;
        createServer((_, r: any) => r.end(Word.O + data.k)).listen(3000);`,
    'src/word.ts': `export enum Word { O = 'o' }`,
    'src/data.json': '{ "k": "k" }',
  }),
  'TypeScript that uses require': commonJs('main.ts', {
    'main.ts': `const word: string = require('./word').word; require('http').createServer((_, r) => r.end(word)).listen(1);`,
    'word.cts': `export const word: string = 'ok';`,
  }),
};

it.each(Object.entries(FORMS))('serves %s', async (_, files) => {
  const { deploy, text, host } = await startHost();
  await deploy({ app: application(files) });
  expect(await text('/')).toBe('ok');
  expect(host.report('app')).toMatchObject({ state: 'Active', routes: ['/'], process: { running: 1, restarts: 0 } });
});

it('gives a fetch handler the body and the query', async () => {
  const { deploy, url } = await startHost();
  await deploy({ app: application(`export default ${FETCH};`, { route: '/a' }) });
  expect(await (await fetch(`${url}/a?b`, { method: 'POST', body: '!' })).text()).toBe('ok!?b');
});

it('loads its own instance of a peer, and serves Fastify on localhost', async () => {
  const { deploy, text } = await startHost();
  const code = `import Fastify from 'fastify'; import { word } from 'words';
    await Fastify().get('/', async () => word).listen({ port: 3000 });`;
  const words = bundle({ 'index.ts': `export const word: string = 'peer';` }, { alone: true });
  await deploy({ words, app: application(code, {}, { wires: { words: 'words', fastify: '(system)' } }) });
  expect(await text('/')).toBe('peer');
});

it("has its folder and its config, and nothing of the pod's, and its output is logged and masked", async () => {
  const env = { PATH: process.env.PATH, GRAFT_TLS_DIR: '/tls', POD_SECRET: 'x', NODE_OPTIONS: '--no-warnings' };
  const { deploy, text, logs, host } = await startHost({ processes: { env } });
  const before = `console.error('key', process.env.KEY); console.log('{"level":40,"msg":"50%s","order":7}')`;
  const body = `response.end(JSON.stringify([process.env, process.cwd() === import.meta.dirname, typeof process.send]))`;
  const config = { KEY: 'hunter2-hunter2', N: 1, LIST: ['a'], NONE: null, $secrets: ['hunter2-hunter2'] };
  await deploy({ app: server(body, { config: 'app' }, before) }, { app: config });

  const variables = { PATH: env.PATH, PORT: '3000', NO_COLOR: '1', KEY: config.KEY, N: '1', LIST: '["a"]' };
  expect(JSON.parse(await text('/'))).toEqual([variables, true, 'undefined']);
  expect(logs).toContainEqual(expect.objectContaining({ bundle: 'app', level: 50, msg: 'key ***' }));
  expect(logs).toContainEqual(expect.objectContaining({ bundle: 'app', level: 40, msg: '50%s', order: 7 }));
  expect(host.report('app').pids).toEqual(['app']);
});

it('takes new code and new configuration with no failed request, and keeps the old when they fail', async () => {
  const { deploy, apply, underLoad, text, host } = await startHost();
  const check = `if (process.env.WORD === 'bad') throw new Error('no such word')`;
  const version = (name) => server(`response.end('${name} ' + process.env.WORD)`, { config: 'app' }, check);
  await deploy({ app: version('one') }, { app: { WORD: 'a' } });

  const answers = await underLoad('/', async () => {
    await deploy({ app: version('two') });
    expect(await text('/')).toBe('two a');
    expect((await deploy({}, { app: { WORD: 'b' } })).baselines).toHaveProperty('app');
    const { failures } = await apply({ configs: { app: { WORD: 'bad' } } });
    const message = 'Its process exited with code 1 as it started: Error: no such word';
    expect(failures).toMatchObject([
      {
        bundle: 'app',
        config: 'app',
        fault: { code: 'ProcessExited', message, location: expect.stringMatching(/^index\.js:1:/) },
      },
    ]);
    expect((await apply({ configs: { app: { 'A=B': 1 } } })).failures[0].fault.code).toBe('ProcessNotRunnable');
  });
  expect(answers).toEqual(['200 one a', '200 two a', '200 two b']);

  await deploy({}, { app: { WORD: 'bad' } }, { mode: 'tolerant' });
  expect([host.report('app').state, await text('/')]).toEqual(['Failed', 'two b']);
  await deploy({}, { app: { WORD: 'b' } });
  expect([host.report('app').state, await text('/')]).toEqual(['Active', 'two b']);
});

it('spreads requests over its instances, and leaves them alone when another config changes', async () => {
  const { deploy, text } = await startHost();
  await deploy({ app: server('response.end(String(process.pid))', { instances: 2, config: 'app' }) });
  const pids = async () => [await text('/'), await text('/')].sort();
  const before = await pids();
  expect(new Set(before).size).toBe(2);
  await deploy({}, { other: { A: 1 }, app: {} });
  expect(await pids()).toEqual(before);
});

it('sends SIGTERM after the drain, and SIGKILL to a process that stays', async () => {
  const { deploy, text, logs } = await startHost({ drainSeconds: 1 });
  await deploy({
    app: server('response.end(String(process.pid))', {}, `process.on('SIGTERM', () => console.log('no'))`),
  });
  const pid = await text('/');
  await deploy({ app: null });
  await expect.poll(() => logs.map(({ msg }) => msg)).toEqual(['no', 'Its process was killed, 1 s after SIGTERM']);
  await expect.poll(() => isRunning(pid)).toBe(false);
});

it.each([
  ['ends', application('export function start() {}'), 'ProcessDidNotListen', 30],
  ['never listens', application('setInterval(() => {}, 1000);'), 'ProcessDidNotListen', 0.5],
  ['has no such entry', application('', { entry: 'gone.js' }), 'ProcessNotRunnable', 30],
  ['is too large for the pod', application('', { memoryBytes: 2 ** 50 }), 'ProcessDoesNotFit', 30],
])('refuses a server that %s', async (_, app, code, startTimeoutSeconds) => {
  const { apply } = await startHost({ startTimeoutSeconds });
  expect((await apply({ bundles: { app } })).failures).toMatchObject([{ fault: { code } }]);
});

it('runs Express unchanged, after the flags and with the variables of its start script', async () => {
  const { plan, applyPlan, text, artifacts } = await startHost();
  const files = commonJs('other.js', {
    'other.js': '',
    'trace.mjs': `await null; globalThis.traced = true;`,
    'app.js': `const express = require('module').createRequire(${JSON.stringify(import.meta.url)})('express');
      express().get('/:id', ({ params, ip }, response) => response.json([params.id, ip, traced, process.env.MODE, process.argv[2]]))
        .listen(process.env.PORT);`,
  });
  const next = await plan({ bundles: { app: application(files, { route: '/shop' }) } });
  const start = { file: 'app.js', flags: ['--import', './trace.mjs'], args: ['-v'], env: { MODE: 'fast' } };
  artifacts.open(next.bundles.get('app').digest).manifest.start = start;
  expect(await applyPlan(next)).toMatchObject({ result: 'committed' });
  expect(JSON.parse(await text('/shop/é'))).toEqual(['é', '127.0.0.1', true, 'fast', '-v']);
});

it.each([
  ['moves to a process of its own', '', 200, { state: 'Active', process: { running: 1 } }],
  [
    'stays stopped when it cannot start there',
    `if (process.pid !== ${process.pid}) throw 1;`,
    503,
    { state: 'Failed' },
  ],
])('a quarantined bundle that is running %s', async (_, before, status, report) => {
  const { deploy, get, host, logs } = await startHost();
  const body = `${before} context.onStop(() => context.log.info('stopped ' + process.pid));
    context.http.handler('/app', (_, response) => response.end(String(process.pid)));`;
  await deploy({ app: starting(body, { alone: true }) });
  const fault = { code: 'EventLoopHung', message: '', remedy: '' };
  const { digest } = host.plan.bundles.get('app');
  host.containment.quarantine([{ id: '1', bundle: 'app', digest, fault, routes: ['/app'], movable: true }]);

  await expect.poll(() => host.plan.bundles.get('app').process).toBeDefined();
  await expect.poll(() => logs.map(({ msg }) => msg)).toContain(`stopped ${process.pid}`);
  expect(await get('/app')).toEqual({ status, text: expect.not.stringMatching(`^${process.pid}$`) });
  expect(host.report('app')).toMatchObject({ ...report, quarantined: fault });
  host.containment.quarantine([]);
  await expect.poll(() => get('/app')).toEqual({ status: 200, text: String(process.pid) });
});
