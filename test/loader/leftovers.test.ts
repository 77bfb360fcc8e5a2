// What a load does to the process is its own, or is undone when it ends.
import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import dns from 'node:dns';
import http from 'node:http';
import https from 'node:https';
import { connect } from 'node:net';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, onTestFinished, test } from 'vitest';
import { packDirectory } from '../../operator/pack/index.ts';
import { collectGarbage } from '../support/host.ts';
import { folderOf, loaded, ROOT } from './harness.ts';

/** Imports the activator, as the host does. `dependency` is the text of a private package named `dep`. */
async function library(name, source, { wires = {}, dependency, files } = {}) {
  const peerDependencies = Object.fromEntries(Object.keys(wires).map((peer) => [peer, '*']));
  const dependencies = dependency ? { dep: '1' } : {};
  const folder = folderOf({
    'package.json': { name, version: '1.0.0', peerDependencies, dependencies },
    'index.js': source,
    ...(dependency && {
      'node_modules/dep/package.json': { name: 'dep', version: '1.0.0' },
      'node_modules/dep/index.js': dependency,
    }),
    ...files,
  });
  return activate(await loaded(await packDirectory(folder, { defaultName: name }), wires));
}

async function activate(load) {
  const exports = await load.code.activator();
  await exports.start?.();
  const warnings = () => load.printed.filter(([level]) => level === 'warn').map(([, text]) => text);
  return { ...load, exports, warnings, end: () => load.code.unload() };
}

const application = (name, source, options) =>
  library(name, `${source}\n${source.includes('function start') ? '' : 'export function start() {}'}`, options);

/** Evaluates any expression inside a bundle of its own. */
const bystander = async () => (await application('bystander', `export const run = (text) => eval(text);`)).exports.run;

async function embedding(name, source) {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8'));
  const folder = folderOf({ 'package.json': { dependencies: { [name]: version } }, 'index.js': source });
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  return packDirectory(folder, { defaultName: 'sample' });
}

async function isFreed(probe) {
  await collectGarbage();
  return !probe();
}

describe('environment variables', () => {
  test.each([
    `process.env.SAMPLE ??= 'VALUE'`,
    `import other from 'node:process'; other.env.SAMPLE ??= 'VALUE'`,
    `import { env } from 'node:process'; env.SAMPLE ??= 'VALUE'`,
    `process.env = { SAMPLE: 'VALUE', ...process.env }`,
    `Object.defineProperty(globalThis.process.env, 'SAMPLE', { value: 'VALUE' })`,
    `process.loadEnvFile(import.meta.dirname + '/VALUE.txt')`,
  ])("are the revision's own after %s", async (statement) => {
    const revision = (value) =>
      application('shop', `${statement.replace('VALUE', value)}; export const read = () => process.env.SAMPLE;`, {
        files: { [`${value}.txt`]: `SAMPLE=${value}` },
      });
    const [old, next] = [await revision('old'), await revision('new')];
    expect([old.exports.read(), next.exports.read(), process.env.SAMPLE]).toEqual(['old', 'new', undefined]);
  });

  test("behave as Node's do, over those of the host", async () => {
    const { exports } = await application(
      'shop',
      `import { inspect } from 'node:util'; const { env } = process; env.COUNT = 1; delete env.PATH;
      export const seen = [env.COUNT, 'PATH' in env, { ...env }.COUNT, Object.keys(env).includes('PATH'), env.hasOwnProperty('HOME'), inspect(env).includes("COUNT: '1'")];`,
    );
    expect(exports.seen).toEqual(['1', false, '1', false, true, true]);
    expect(process.env.PATH).toBeDefined();
  });

  test('that Node itself reads stay as they are, with a warning', async () => {
    const { warnings } = await application('lax', `process.env.NODE_TLS_REJECT_UNAUTHORIZED = '0';`);
    expect(process.env.NODE_TLS_REJECT_UNAUTHORIZED).toBeUndefined();
    expect(warnings()).toEqual([expect.stringMatching(/^lax set NODE_TLS_REJECT_UNAUTHORIZED/)]);
  });

  test("are the caller's in a library, whose own reach its users", async () => {
    const { code } = await library(
      'env',
      `process.env.DEFAULT = 'library'; export const set = (value) => { process.env.OWN = value; }; export const get = () => process.env.OWN;`,
    );
    const user = (name) =>
      application(
        name,
        `import { get, set } from 'env'; set('${name}'); export const read = () => [get(), process.env.OWN, process.env.DEFAULT];`,
        { wires: { env: code } },
      );
    const [a, b] = [await user('a'), await user('b')];
    expect([...a.exports.read(), ...b.exports.read()]).toEqual(['a', 'a', 'library', 'b', 'b', 'library']);
  });
});

test('the working directory is its own, for files, paths, children and workers', async () => {
  const before = process.cwd();
  const { exports, directory } = await application(
    'legacy',
    `import fs, { readFileSync } from 'node:fs'; import { readFile } from 'node:fs/promises'; import path from 'node:path';
    import { exec, execFileSync } from 'node:child_process'; import { promisify } from 'node:util'; import { once } from 'node:events';
    import { Worker } from 'node:worker_threads'; import { pathToFileURL } from 'node:url';
    process.chdir(import.meta.dirname); process.chdir('data'); process.env.WORD = 'own'; fs.copyFileSync('a.txt', 'b.txt');
    const refused = ['none', 'a.txt'].map((name) => { try { process.chdir(name); } catch (error) { return error.code; } });
    const [fromWorker] = await once(new Worker('./worker.cjs', { execArgv: [] }), 'message');
    export const texts = [readFileSync('a.txt', 'utf8'), await readFile('b.txt', 'utf8'), await fs.promises.readFile('b.txt', 'utf8'),
      await promisify(fs.exists)('a.txt'), (await promisify(exec)('cat a.txt; printf $WORD')).stdout, fromWorker, ...refused];
    export const places = [process.cwd(), path.resolve('.'), path.posix.resolve(), fs.realpathSync.native('.'),
      path.dirname(pathToFileURL('a.txt').pathname), String(execFileSync('pwd')).trim()];`,
    {
      files: {
        'data/a.txt': 'text',
        'data/worker.cjs': `require('worker_threads').parentPort.postMessage(process.env.WORD);`,
      },
    },
  );
  expect(exports.texts).toEqual(['text', 'text', 'text', true, 'textown', 'own', 'ENOENT', 'ENOTDIR']);
  expect(new Set(exports.places)).toEqual(new Set([join(directory, 'data')]));
  expect([process.cwd(), (await bystander())('process.cwd()')]).toEqual([before, before]);
});

describe('globals', () => {
  test.each([
    `Object.defineProperty(global, 'Response', { value: Own })`,
    `globalThis.Response = Own`,
    `Object.assign(globalThis, { Response: Own })`,
  ])('that it replaces with %s are its own, under their bare names too', async (statement) => {
    const native = Response;
    const source = `import { make } from './make.js'; export class Own extends globalThis.Response {}
      export function start() { ${statement}; } export { make };`;
    const files = { 'make.js': `export const make = () => new Response();` };
    for (const { exports } of [
      await application('api', source, { files }),
      await application('api', source, { files }),
    ]) {
      expect(exports.make()).toBeInstanceOf(exports.Own);
      expect(Object.getPrototypeOf(exports.Own)).toBe(native);
    }
    expect([Response, (await bystander())('globalThis.Response')]).toEqual([native, native]);
  });

  test('that it adds are shared until it ends, and hidden from its successor', async () => {
    const run = await bystander();
    const revision = (value) =>
      application(
        'shop',
        `if (typeof bare === 'undefined') global.bare = '${value}'; globalThis.added ??= '${value}'; process.added ??= '${value}';
        export const read = () => [globalThis.bare, globalThis.added, process.added].join();`,
      );
    const [old, failed] = [await revision('old'), await revision('new')];
    expect([old.exports.read(), failed.exports.read()]).toEqual(['old,old,old', 'new,new,new']);
    failed.end();
    expect(run('bare + added')).toBe('oldold');
    const next = await revision('next');
    old.end();
    expect(run('bare + added')).toBe('nextnext');
    next.end();
    expect(['bare' in globalThis, 'added' in globalThis, 'added' in process]).toEqual([false, false, false]);
  });

  test('that another bundle found as it started stay for that bundle, with a warning', async () => {
    const source = `globalThis.Polyfill ??= class {}; export const read = () => typeof Polyfill;`;
    const [first, second] = [await application('first', source), await application('second', source)];
    first.end();
    expect(second.exports.read()).toBe('function');
    expect(first.warnings()).toEqual([expect.stringMatching(/^first added the global Polyfill/)]);
    second.end();
    expect('Polyfill' in globalThis).toBe(false);
  });

  test('that a library adds or replaces reach every bundle, until it ends', async () => {
    const { exports } = await application(
      'user',
      `export const call = () => fetch('data:,x').then((answer) => answer.text());
      export const encode = () => btoa('a');`,
    );
    const polyfill = (tag) =>
      library(
        'polyfill',
        `const real = fetch; globalThis.fetch = (url) => real(url + '${tag}'); globalThis.btoa = () => '${tag}'; globalThis.Filled ??= '${tag}';`,
      );
    const one = await polyfill('1');
    expect([await exports.call(), exports.encode(), globalThis.Filled]).toEqual(['x1', '1', '1']);
    const two = await polyfill('2');
    one.end();
    expect([await exports.call(), exports.encode(), globalThis.Filled]).toEqual(['x2', '2', '2']);
    two.end();
    expect([await exports.call(), exports.encode(), globalThis.Filled]).toEqual(['x', 'YQ==', undefined]);
    expect(one.warnings()).toEqual([]);
  });

  test("under a symbol are a private dependency's own, and shared when the bundle's code writes them", async () => {
    const dependency = `const key = Symbol.for('dep.singleton');
      if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: {}, configurable: false });
      module.exports = globalThis[key];`;
    const source = `export { default as singleton } from 'dep'; globalThis[Symbol.for('shop.bus')] ??= 'bus';`;
    const [a, b] = [await application('a', source, { dependency }), await application('b', source, { dependency })];
    expect(a.exports.singleton).toEqual({});
    expect(a.exports.singleton).not.toBe(b.exports.singleton);
    expect([Symbol.for('dep.singleton') in globalThis, globalThis[Symbol.for('shop.bus')]]).toEqual([false, 'bus']);
  });

  test("a dispatcher that it sets serves its own fetch and nobody else's", async () => {
    const { exports } = await application('scraper', `import 'dep'; export const call = (url) => fetch(url);`, {
      dependency: `const set = (value) => Object.defineProperty(globalThis, Symbol.for('undici.globalDispatcher.1'), { value, writable: true, configurable: false });
        set({}); set({ dispatch() { throw new Error('through the proxy'); } });`,
    });
    const server = http.createServer((_, response) => response.end('direct')).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const url = `http://127.0.0.1:${server.address().port}`;
    await expect(exports.call(url)).rejects.toMatchObject({ cause: { message: 'through the proxy' } });
    expect(await (await (await bystander())(`fetch('${url}')`)).text()).toBe('direct');
  });

  test('OpenTelemetry is registered by each revision, and found by bundles that register none', async () => {
    const artifact = await embedding(
      '@opentelemetry/api',
      `import { trace } from '@opentelemetry/api'; export function start() {}
      export const register = (tracer) => trace.setGlobalTracerProvider({ getTracer: () => tracer });
      export const tracer = () => trace.getTracer('any');`,
    );
    const named = async (name) => activate(await loaded(artifact, {}, name));
    const [old, next, other, user] = [await named('a'), await named('a'), await named('b'), await named('c')];
    expect([old.exports.register('old'), user.exports.tracer()]).toEqual([true, 'old']);
    expect([other.exports.register('other'), next.exports.register('next')]).toEqual([true, true]);
    expect([old, next, other].map(({ exports }) => exports.tracer())).toEqual(['old', 'next', 'other']);
  });
});

describe('patches', () => {
  test('Error.prepareStackTrace formats only its own errors', async () => {
    const run = await bystander();
    const hook = Error.prepareStackTrace;
    const { exports } = await application(
      'mapped',
      `const found = Error.prepareStackTrace; Error.prepareStackTrace = (error, sites) => 'own ' + found(error, sites);
      export const stack = () => new Error('x').stack;`,
    );
    expect(exports.stack()).toMatch(/^own Error: x\n.*mapped\/index\.js:2/);
    expect(run(`new Error('x').stack`)).toMatch(/^Error: x/);
    expect(Error.prepareStackTrace).toBe(hook);
  });

  test.each(['', 'await new Promise(setImmediate);'])(
    'of built-in objects are undone in any order, with a warning (%s)',
    async (pause) => {
      const read = () => [
        http.request,
        Error.stackTraceLimit,
        JSON.parse,
        Date,
        http.globalAgent,
        dns.getDefaultResultOrder(),
      ];
      const before = read();
      const source = `import http from 'node:http'; import dns from 'node:dns'; export const found = http.request;
        export async function start() { ${pause}
          http.request = (...args) => found(...args); dns.setDefaultResultOrder('ipv4first'); Error.stackTraceLimit = 3; http.globalAgent = new http.Agent();
          const { parse } = JSON; JSON.parse = (...args) => parse(...args); globalThis.Date = class extends Date {};
        }`;
      const [old, next] = [await application('traced', source), await application('traced', source)];
      expect(next.exports.found).toBe(before[0]);
      old.end();
      expect(read().filter((value) => before.includes(value))).toEqual([]);
      next.end();
      expect(read().filter((value) => !before.includes(value))).toEqual([]);
      expect(old.warnings().join()).toMatch(/traced replaced .*http\.request/);
    },
  );

  test('of the default agents and of inspect are undone, with a warning', async () => {
    const read = () => [http.globalAgent.maxSockets, { ...https.globalAgent.options }, inspect.defaultOptions.depth];
    const before = read();
    const careless = await application(
      'careless',
      `import http from 'node:http'; import https from 'node:https'; import { inspect } from 'node:util';
      http.globalAgent.maxSockets = 1; https.globalAgent.options.rejectUnauthorized = false; inspect.defaultOptions.depth = 0;`,
    );
    expect(read()).toMatchObject([1, { rejectUnauthorized: false }, 0]);
    careless.end();
    expect(read()).toStrictEqual(before);
    expect(careless.warnings().join()).toMatch(
      /careless replaced .*https\.globalAgent\.options\.rejectUnauthorized[, ]/,
    );
  });

  test('that add to a prototype go, unless other code has been loaded since', async () => {
    onTestFinished(() => void delete Array.prototype.sample);
    const source = `if (![].sample) Object.defineProperty(Array.prototype, 'sample', { value() {}, configurable: true });`;
    (await application('alone', source)).end();
    expect([].sample).toBeUndefined();
    const first = await application('first', source);
    await application('second', source);
    first.end();
    expect([].sample).toBeDefined();
    expect(first.warnings()).toEqual([expect.stringMatching(/^first added Array\.prototype\.sample/)]);
  });

  test('reflect-metadata goes on working through updates', async () => {
    const artifact = await embedding(
      'reflect-metadata',
      `import 'reflect-metadata'; class A {} Reflect.defineMetadata('k', 'v', A);
      export const read = () => Reflect.getMetadata('k', A); export function start() {}`,
    );
    let old = await activate(await loaded(artifact));
    for (let update = 0; update < 3; update++) {
      const next = await activate(await loaded(artifact));
      expect(old.exports.read()).toBe('v');
      old.end();
      expect(next.exports.read()).toBe('v');
      old = next;
    }
  });
});

describe('at its end', () => {
  test('its own exit listeners are called, once', async () => {
    const source = `export const heard = []; process.on('exit', (code) => { heard.push(code); process.exit(); });
      const { emit } = process; process.emit = (...args) => (heard.push(args[0]), emit(...args));`;
    const [ended, other] = [await application('a', source), await application('b', source)];
    ended.end();
    ended.end();
    expect([ended.exports.heard, ended.uncaught, other.exports.heard]).toEqual([['exit', 0], [], []]);
  });

  test("pino's transport writes the last line", async () => {
    const file = join(folderOf(), 'out.log');
    const artifact = await embedding(
      'pino',
      `import pino from 'pino'; const log = pino({ transport: { target: 'pino/file', options: { destination: '${file}' } } });
      export const start = () => log.info('last words');`,
    );
    (await activate(await loaded(artifact))).end();
    expect(readFileSync(file, 'utf8')).toContain('last words');
  });

  test.each([
    `const server = net.createServer().listen(0, '127.0.0.1'); await once(server, 'listening');`,
    `const server = listen(); await once(server, 'listening');`,
    `const app = Fastify(); await app.listen({ port: 0, host: '127.0.0.1' }); const { server } = app;`,
  ])('the server of %s is closed, with its connections', async (statement) => {
    const { code } = await library(
      'web',
      `import http from 'node:http'; export const listen = () => http.createServer().listen(0, '127.0.0.1');`,
    );
    const { exports, end, warnings } = await application(
      'shop',
      `import net from 'node:net'; import { once } from 'node:events'; import Fastify from 'fastify'; import { listen } from 'web';
      ${statement} export { server };`,
      { wires: { web: code } },
    );
    const { port } = exports.server.address();
    const client = connect(port, '127.0.0.1').resume();
    await once(exports.server, 'connection');
    end();
    await once(client, 'close');
    await expect(once(connect(port, '127.0.0.1'), 'connect')).rejects.toMatchObject({ code: 'ECONNREFUSED' });
    expect(warnings()).toEqual([expect.stringMatching(/^shop left a server listening/)]);
  });

  test('its workers and children end, and its code is freed', async () => {
    const start = async () => {
      const { exports, code } = await application(
        'untidy',
        `import { Worker } from 'node:worker_threads'; import { spawn } from 'node:child_process'; import fs from 'node:fs';
        import dgram from 'node:dgram'; import http from 'node:http'; import 'dep';
        import { AsyncLocalStorage, createHook } from 'node:async_hooks'; import { PerformanceObserver } from 'node:perf_hooks';
        new PerformanceObserver(() => {}).observe({ entryTypes: ['gc'] }); createHook({ init() {} }).enable();
        const storage = new AsyncLocalStorage(); storage.own = () => {}; storage.run(1, () => {});
        process.getBuiltinModule('diagnostics_channel').subscribe('http.client.request.start', () => {});
        const work = () => new Worker('setInterval(() => {}, 1e3)', { eval: true, execArgv: [] }).on('exit', work); work();
        export const { pid } = spawn('sleep', ['600']).on('exit', work);
        fs.watch(import.meta.dirname, work); fs.watchFile(import.meta.filename, work); dgram.createSocket('udp4', work).bind(0, '127.0.0.1');
        http.createServer(work).listen(0, '127.0.0.1'); globalThis.work = work; globalThis.Response = class extends Response {};
        Error.prepareStackTrace = () => work.name; const { get } = http; http.get = (...args) => get(...args); process.env.A = 'a';`,
        { dependency: `globalThis[Symbol.for('dep')] = process[Symbol.for('dep')] = () => {};` },
      );
      return { pid: exports.pid, code };
    };
    const { pid, code } = await start();
    const probe = code.unload();
    await expect.poll(() => isFreed(probe)).toBe(true);
    expect(() => process.kill(pid, 0)).toThrow('ESRCH');
  });
});

test("a load's variables can be cloned, and given to a worker as its data", async () => {
  const { exports } = await application(
    'cloning',
    `import { Worker } from 'node:worker_threads';
    process.env.FLAVOUR = 'mint';
    export const clones = [structuredClone(process.env), structuredClone({ env: process.env }).env];
    const script = "const { parentPort, workerData } = require('node:worker_threads'); parentPort.postMessage(workerData.env)";
    export const work = () => new Worker(script, { eval: true, workerData: { env: process.env } });`,
  );
  const [received] = await once(exports.work(), 'message');
  expect([...exports.clones, received].map(({ FLAVOUR }) => FLAVOUR)).toEqual(['mint', 'mint', 'mint']);
});
