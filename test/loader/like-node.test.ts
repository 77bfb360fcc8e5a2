import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { packDirectory } from '../../operator/pack/index.ts';
import { exportsOf, faultOf, folderOf, node, packed } from './harness.ts';

// Adds two i32s.
const WASM = Buffer.from('0061736d0100000001070160027f7f017f030201000707010361646400000a09010700200020016a0b', 'hex');
const REQUIRE = `import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);`;

const dependency = (name, files, json = {}) =>
  Object.fromEntries(
    Object.entries({ 'package.json': { name, version: '1.0.0', ...json }, ...files }).map(([path, content]) => [
      `node_modules/${name}/${path}`,
      content,
    ]),
  );

/** The default export of each index.js is compared with what it is under plain Node. */
const CASES = {
  'live bindings, however they are assigned': {
    'index.js': `import { n, o, step, late } from './a.js'; import * as all from './b.js';
      const seen = [n]; for (let i = 0; i < 6; i++) { step(i, () => seen.push(n)); seen.push([n, o, all.m]); }
      export default [seen, late];`,
    'a.js': `export let n = 0, o
      export function step(i, look) {
        if (i === 0) n++
        else if (i === 1) [n, { o = 2 }] = [5, {}]
        if (i === 2) for (n of [7, 8]) look()
        if (i === 3) { let n = 1; n += 100 }
        if (i === 4) o = n ||= 3
        if (i === 5) { ++n
          n--
          [1].forEach(look) }
      }
      if (true) { var late = 'set' }
      export { late }`,
    'b.js': `export { n as m } from './a.js';`,
  },
  'order of evaluation, with imports hoisted': {
    'index.js': `log.push('index'); import './a.js'; import './b.cjs'; import { log } from './log.js'; import './c.js'; export default log;`,
    'log.js': `export const log = globalThis.orderLog = [];`,
    'a.js': `import { log } from './log.js'; log.push('a');`,
    'b.cjs': `orderLog.push('b'); delete globalThis.orderLog;`,
    'c.js': `import { log } from './log.js'; log.push('c');`,
  },
  'cycles, with functions hoisted': {
    'index.js': `import { early, read, base } from './a.js'; export default [early, read, base];`,
    'a.js': `import { early, peek } from './b.js'; import { sep } from 'node:path'; export * from './c.cjs';
      export function hoisted() { return 'hoisted'; } export const x = 1, read = peek() + sep; export { early };`,
    'b.js': `import { hoisted, x, base } from './a.js'; export const early = hoisted(); export const peek = () => x + base;`,
    'c.cjs': `exports.base = 10;`,
  },
  'every form of export': {
    'index.js': `import * as all from './all.js'; import f from './f.js'; import C from './c.js'; import e from './e.js'; import g from './g.js';
      export default [Object.keys(all), all['a b'], Object.keys(all.inner), Object.prototype.toString.call(all), f.name, C.name, e, g.name, typeof this];`,
    'all.js': `#!/usr/bin/env node\nconst v = 1; export { v as 'a b' }; export * from './f.js'; export * as inner from './f.js'; export * from './all.js';
      export const { p, q: [r, ...s] } = { p: 1, q: [] }; export class K {} export async function* gen() {}`,
    'f.js': `export default function /* ( */ () {}\n(() => {})()\nexport const named = 1`,
    'c.js': `export default class {}\n[1].map(String)`,
    'e.js': `export\ndefault (1, 2) // no end`,
    'g.js': `export default async () => {}`,
  },
  'top-level await, which holds up importers and not siblings': {
    'index.js': `import { log } from './log.js'; import { value } from './slow.js'; import './quick.js'; export default [log, value];`,
    'log.js': `export const log = [];`,
    'slow.js': `import { log } from './log.js'; log.push(1); export const value = await new Promise((r) => setTimeout(r, 1, 'v'));
      for await (const n of [3]) log.push(n);`,
    'quick.js': `import { log } from './log.js'; log.push(2);`,
  },
  'dynamic import, from both kinds of module': {
    'index.js': `import load from './load.cjs'; const name = 'a'; const a = await import(\`./\${name}.js\`);
      export default [a === await load(), a === await import('./a.js?again'), a === await import(new URL('./a.js', import.meta.url)),
        (await import('./é b.js')).default, (await import('data:text/javascript,export default 4')).default];`,
    'load.cjs': `module.exports = () => import('./a.js');`,
    'a.js': `export const a = 1;`,
    'é b.js': `export default 3;`,
  },
  'an import that is hidden in a string': {
    'index.js': `export default (await new Function('name', 'return import(name)')('node:path')).sep;`,
  },
  'a failed module, which fails again with the same error': {
    'index.js': `const attempt = () => import('./bad.js').catch((error) => error); export default (await attempt()) === (await attempt());`,
    'bad.js': `throw new Error('no');`,
  },
  'import.meta and files beside the code': {
    'index.js': `import { readFileSync } from 'node:fs'; import own from 'own';
      const tail = (url) => url.split('/').slice(-2).join('/');
      export default [readFileSync(new URL('./a.txt', import.meta.url), 'utf8'), import.meta.filename === import.meta.dirname + '/index.js',
        tail(import.meta.resolve('own')), tail(import.meta.resolve('./x/none.js')), import.meta.resolve('fs'), own];`,
    'a.txt': 'text',
    ...dependency('own', {
      'index.js': `module.exports = require('fs').readdirSync(__dirname + '/data');`,
      'data/b.bin': 'b',
    }),
  },
  WebAssembly: {
    'index.js': `import add from 'adder'; export default add(2, 3);`,
    ...dependency('adder', {
      'index.js': `module.exports = new WebAssembly.Instance(new WebAssembly.Module(require('fs').readFileSync(require.resolve('./add.wasm')))).exports.add;`,
      'add.wasm': WASM,
    }),
  },
  'CommonJS: names, JSON, cycles, the cache and computed requires': {
    'index.js': `import whole, { named, hidden } from './a.cjs'; import data from './d.json' with { type: 'json' }; export default [whole, named, hidden, data];`,
    'a.cjs': `exports.named = 1; Object.defineProperty(exports, 'hidden', { value: 2 }); const process = require('process');
      exports.cycle = require('./b.cjs'); const first = require('./' + 'd'); delete require.cache[require.resolve('./d')];
      exports.facts = [first === require('./d.json'), this === exports, require.main === module, module.loaded, module.children.length > 0, typeof process.pid];
      return; exports.never = 1;`,
    'b.cjs': `module.exports = [Object.keys(require('./a.cjs')), module.parent.filename.endsWith('a.cjs')];`,
    'd.json': `\uFEFF{ "d": 1 }`,
  },
  'require of an ES module': {
    'index.js': `${REQUIRE} import * as a from './a.js'; let code; try { require('./slow.js'); } catch (error) { code = error.code; }
      export default [require('./a.js') === a, { ...require('./b.js') }, require('./c.js'), code];`,
    'a.js': `export const a = 1;`,
    'b.js': `export default 2; export const A = 1;`,
    'c.js': `const c = 3; export { c as 'module.exports' };`,
    'slow.js': `await 0;`,
  },
  'exports and imports maps, and self-reference': {
    'package.json': {
      exports: { '.': './index.js', './me': './me.js' },
      imports: { '#x/*': { node: './*.js' }, '#dual': 'dual' },
    },
    'index.js': `${REQUIRE} import me from 'sample/me'; import again from '#x/me'; import dual from '#dual'; import deep from 'dual/f/a.js';
      const refused = await import('dual/f/secret.js').catch((error) => error.code);
      export default [me, again, dual, require('dual'), deep, refused];`,
    'me.js': `export default 'me';`,
    ...dependency(
      'dual',
      {
        'm.mjs': `export default 'esm';`,
        'c.js': `module.exports = 'cjs';`,
        'lib/a.js': `export default 'detected';`,
        'lib/secret.js': '',
      },
      {
        exports: {
          '.': { browser: './none.js', import: './m.mjs', default: './c.js' },
          './f/*.js': './lib/*.js',
          './f/secret.js': null,
        },
      },
    ),
  },
  'probes for packages that are not there': {
    'index.js': `import probe from 'prober'; export default [probe, await import('absent').catch((error) => error.code)];`,
    ...dependency('prober', {
      'index.js': `module.exports = [require, require.resolve].map((f) => { try { f('absent'); } catch (e) { return [e.code, e.message.split('\\n')[0]]; } });`,
      'unused.js': `import x from 'absent'; <not javascript>`,
    }),
  },
  'CommonJS that passes on an ES module': {
    'index.js': `import whole from './whole.cjs'; import bare from './bare.cjs'; import * as all from './plain.cjs';
      export default [typeof whole, whole.default, bare.m, Object.keys(all)];`,
    'whole.cjs': `module.exports = require('./a.js');`,
    'bare.cjs': `module.exports = require('./b.js');`,
    'plain.cjs': `exports.p = 1;`,
    'a.js': `export default 'a';`,
    'b.js': `export const m = 2;`,
  },
  'CommonJS names that are in the text but never assigned, and a function that looks like a promise': {
    'index.js': `import { never } from './outer.cjs'; export default [typeof never, typeof (await import('./then.cjs')).default, 'main' in import.meta];`,
    'outer.cjs': `module.exports = require('./inner.cjs');`,
    'inner.cjs': `if (Math.PI < 3) exports.never = 1;`,
    'then.cjs': `const f = () => {}; f.then = (resolve) => resolve(0); module.exports = f;`,
  },
  'the order in which require tries extensions': {
    'index.js': `${REQUIRE} export default [require('./x'), require('./y')];`,
    'x.json': '1',
    'x.cjs': `module.exports = 2;`,
    'y.mjs': `export default 3;`,
    'y/index.json': '4',
  },
  'an importer of a cycle, which waits for the await anywhere in it': {
    'index.js': `import './head.js'; import './outsider.js'; import { log } from './log.js'; export default log;`,
    'log.js': `export const log = [];`,
    'head.js': `import { log } from './log.js'; import './tail.js'; await new Promise(setImmediate); log.push('head');`,
    'tail.js': `import { log } from './log.js'; import './head.js'; log.push('tail');`,
    'outsider.js': `import { log } from './log.js'; import './tail.js'; log.push('outsider');`,
  },
  'built-in modules that are patched, unknown, or only in newer versions of Node': {
    'index.js': `import os, { arch } from 'node:os'; import { syncBuiltinESMExports } from 'node:module';
      const real = arch; os.arch = () => 'patched'; const before = arch === real; syncBuiltinESMExports(); const after = arch(); os.arch = real;
      const probe = (name) => import(name).then(() => 'there', (error) => error.code);
      export default [before, after, await probe('node:sqlite'), await probe('node:none')];`,
  },
  'an import of WebAssembly': {
    'index.js': `export default await import('./add' + '.wasm').then(({ add }) => add(1, 2), (error) => error.code);`,
    'add.wasm': WASM,
  },
  'two versions of one package': {
    'index.js': `import a from 'a'; import b from 'b'; export default [a, b];`,
    ...dependency('a', { 'index.js': `module.exports = require('b');` }, { dependencies: { b: '^2' } }),
    ...dependency('b', { 'index.js': `module.exports = 1;` }),
    'node_modules/a/node_modules/b/package.json': { name: 'b', version: '2.0.0', main: 'lib' },
    'node_modules/a/node_modules/b/lib/index.js': `module.exports = 2;`,
  },
  'a worker thread': {
    'index.js': `import { Worker } from 'node:worker_threads'; import { once } from 'node:events';
      export default await once(new Worker(new URL('./worker.js', import.meta.url), { execArgv: [] }), 'message');`,
    'worker.js': `import { parentPort } from 'node:worker_threads'; import b from 'b'; parentPort.postMessage(b);`,
    ...dependency('b', { 'index.js': `module.exports = 'from the worker';` }),
  },
  'globals, and code that asks what they are': {
    'index.js': `import process2, { env } from 'node:process'; import { promisify } from 'node:util'; import timers from 'node:timers'; import { Console } from 'node:console';
      const text = (() => env).toString(); const timer = setTimeout(() => {}, 1e6); clearTimeout(+timer);
      export default [global === globalThis, globalThis.process === process, process2 === process, env === process.env, String(process),
        typeof globalThis.crypto.randomUUID(), await promisify(setTimeout)(1, 'v'), timer.hasRef(), text, Object.keys(console).includes('log'),
        timers.setTimeout === setTimeout, promisify(setTimeout) === timers.promises.setTimeout, typeof Console, typeof require, typeof exports, typeof __dirname];`,
  },
};

test.each(Object.entries(CASES))('as under plain node: %s', async (_name, sources) => {
  const names = Object.keys(sources).flatMap((path) => /^node_modules\/([^/]+)\/package.json$/.exec(path)?.[1] ?? []);
  const dependencies = Object.fromEntries(names.map((name) => [name, '1']));
  const folder = folderOf({
    ...sources,
    'package.json': { name: 'sample', type: 'module', dependencies, ...sources['package.json'] },
  });
  const url = JSON.stringify(pathToFileURL(join(folder, 'index.js')));
  const plain = await node(
    join(folderOf({ 'main.mjs': `console.log(JSON.stringify((await import(${url})).default))` }), 'main.mjs'),
  );
  expect(plain).toMatchObject({ code: 0 });

  const bundle = await exportsOf(await packDirectory(folder, { defaultName: 'sample' }));
  expect(JSON.stringify(bundle.default)).toBe(plain.stdout.trim());
});

test('a built-in module that is newer than this Node is packed, and a misspelt one is not', async () => {
  expect(await faultOf(packed({ 'index.js': `import 'node:sqlite'; import 'node:quic';` }))).toBeUndefined();
  expect(await faultOf(packed({ 'index.js': `import 'node:sqlight';` }))).toMatchObject({ code: 'ImportMissing' });
});
