// What one revision of a bundle with dependencies hands on to the next.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { openArtifacts } from '../../runtime/artifacts/store.ts';
import { Bytecode } from '../../runtime/loader/bytecode.ts';
import { createLoader } from '../../runtime/loader/loader.ts';
import { framesOf } from '../../runtime/loader/tracing/stacks.ts';
import { installedPackage } from '../support/dependencies.ts';
import { collectGarbage } from '../support/host.ts';
import { folderOf, packed } from './harness.ts';

/** Gives a function that loads one more revision of a bundle, whose dependency `lib` has these files. */
function revisions() {
  const [artifacts, loader] = [openArtifacts(folderOf()), createLoader()];
  const owner = { reportUncaught() {}, print() {} };
  const loads = [];
  let count = 0;
  onTestFinished(() => {
    for (const code of loads) code.unload();
    loader.close();
  });
  return async (own, lib, json = {}) => {
    const files = { 'index.js': `${own}\n// ${++count}`, ...installedPackage('lib', lib, json) };
    const { digest, archive } = await packed(files);
    await artifacts.add(digest, archive);
    const artifact = artifacts.open(digest);
    const code = loader.load({ artifact, wires: new Map(), owner });
    loads.push(code);
    return { code, directory: artifact.directory, exports: await code.activator() };
  };
}

const PASS_ON = `export * from 'lib';`;

test('revived code is a new instance, has the names of its own revision, and is freed with it', async () => {
  const load = revisions();
  const lib = {
    'index.js': `let calls = 0;
      exports.count = () => ++calls;
      exports.error = () => new Error('here');
      exports.caller = () => {
        const { prepareStackTrace } = Error;
        Error.prepareStackTrace = (_, [site]) => site.getFileName();
        return [new Error().stack, (Error.prepareStackTrace = prepareStackTrace)][0];
      };`,
  };
  const revive = vi.spyOn(Bytecode.prototype, 'revive');
  const all = [await load(PASS_ON, lib), await load(PASS_ON, lib), await load(PASS_ON, lib)];
  expect(revive.mock.results.map(({ value }) => value !== undefined)).toEqual([true, true]);
  revive.mockRestore();
  all.forEach(({ code, directory, exports }) => {
    expect(exports.count()).toBe(1);
    expect(framesOf(exports.error())[0]).toEqual({ origin: code.id, location: 'node_modules/lib/index.js:3:29' });
    expect(exports.caller()).toBe(join(directory, 'node_modules/lib/index.js'));
  });

  const probes = all.splice(0, 2).map(({ code }) => code.unload());
  await expect.poll(async () => (await collectGarbage(), probes.map((isKept) => isKept()))).toEqual([false, false]);
});

test('a module that differs is compiled again, though it has the same length', async () => {
  const load = revisions();
  for (const word of ['one', 'two', 'one']) {
    expect((await load(PASS_ON, { 'index.js': `exports.word = '${word}';` })).exports.word).toBe(word);
  }
});

test('so is one that the bundle writes just before it loads it', async () => {
  const load = revisions();
  const generating = (word) => `
    require('fs').writeFileSync(require.resolve('lib'), 'exports.word = "${word}";');
    exports.word = require('lib').word;`;
  for (const word of ['first', 'second']) {
    expect((await load(generating(word), { 'index.js': '' })).exports.word).toBe(word);
  }
});

test.each([
  `new Function('name', 'return import(name)')`,
  `(0, eval)('(name) => import(name)')`,
  `new (async () => {}).constructor('name', 'return import(name)')`,
  `new AsyncFunction('name', require('./template.json'))`,
  `new Function('name', require('./template.json'))`,
  `eval('(name) => {' + require('./template.json') + '}')`,
])('an import() in evaluated text works in every revision: %s', async (expression) => {
  const load = revisions();
  const lib = {
    'index.js': `const { AsyncFunction } = require('./intrinsics.js'); exports.load = ${expression};`,
    'intrinsics.js': 'exports.AsyncFunction = (async () => {}).constructor;',
    'template.json': '"return import(name)"',
  };
  for (const { exports } of [await load(PASS_ON, lib), await load(PASS_ON, lib)]) {
    expect(await exports.load('node:path')).toHaveProperty('join');
  }
});

test('the event loop turns while a large graph is compiled, before any of it runs', async () => {
  const load = revisions();
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 10));
  onTestFinished(() => clock.mockRestore());
  const names = Array.from({ length: 20 }, (_, index) => `part-${index}.js`);
  const lib = Object.fromEntries(names.map((name) => [name, `(globalThis.graftTurns.seen).add(graftTurns.count);`]));
  const turns = { count: 0, seen: new Set() };
  vi.stubGlobal('graftTurns', turns);
  let turning = setImmediate(function turn() {
    turns.count++;
    turning = setImmediate(turn);
  });
  onTestFinished(() => (clearImmediate(turning), void vi.unstubAllGlobals()));
  const index = names.map((name) => `import './${name}';`).join('');
  const { code } = await load('', { ...lib, 'index.js': index }, { type: 'module' });
  turns.count = 0;
  await code.import('./node_modules/lib/index.js');
  expect([...turns.seen]).toEqual([expect.toSatisfy((count) => count >= names.length)]);
});

test('reflect-metadata keeps no revision but the first, and each sees the metadata of the others', async () => {
  const load = revisions();
  const lib = { 'index.js': readFileSync(createRequire(import.meta.url).resolve('reflect-metadata')) };
  const own = `require('lib');
    exports.start = () => {};
    exports.Service = class {};
    Reflect.defineMetadata('role', 'service', exports.Service);
    exports.roleOf = (target) => Reflect.getMetadata('role', target);`;
  const all = [];
  for (let count = 0; count < 4; count++) all.push(await load(own, lib));
  expect(all.flatMap((one) => all.map((other) => one.exports.roleOf(other.exports.Service)))).toEqual(
    Array(16).fill('service'),
  );
  const probes = all.splice(1, 2).map(({ code }) => code.unload());
  await expect.poll(async () => (await collectGarbage(), probes.map((isKept) => isKept()))).toEqual([false, false]);
});
