import { expect, test } from 'vitest';
import { exportsOf, loaded } from './harness.ts';

test('TypeScript finds its files by any of their usual names', async () => {
  const { result } = await exportsOf({
    'index.ts': `import type { BundleContext } from 'graft-operator'; import { a, Shape } from './a.js'; import b from './b';
      import c from './c/'; import d from './d.cjs'; import e from './e.json'; export { Shape } from './a.ts';
      export const result: unknown[] = [a, b, c, d, e, require('./b').default, __filename.endsWith('index.ts')];`,
    'a.ts': `export interface Shape {} enum E { A = 'a' } export const a = E.A;`,
    'b.mts': `export default 'b' as string;`,
    'c/index.ts': `module.exports = 'c' as string;`,
    'd.cts': `export = 'd';`,
    'e.json': `"e"`,
  });
  expect(result).toEqual(['a', 'b', 'c', 'd', 'e', 'b', true]);
});

test('tsconfig.json sets how decorators and JSX compile', async () => {
  const { result } = await exportsOf({
    'tsconfig.json': `{ /* comment */ "compilerOptions": { "experimentalDecorators": true, "jsxFactory": "h", } }`,
    'index.tsx': `const h = (tag: string) => tag; export const result = [<p />];
      class A { @((_: object, key: string) => { result.push(key); }) field = 1 }`,
  });
  expect(result).toEqual(['p', 'field']);
});

const text = `export const word = 'été';\r\n`;
test.each([
  ['a byte-order mark', Buffer.from(`\uFEFF${text}`)],
  ['UTF-16', Buffer.from(`\uFEFF${text}`, 'utf16le')],
])('source with %s reads like any other', async (_name, content) => {
  expect((await exportsOf({ 'index.js': content, 'package.json': '\uFEFF{}' })).word).toBe('été');
});

test.each([
  [
    'TypeScript',
    'lib/a.ts:4:9',
    {
      'index.ts': `import './lib/a.js';`,
      'lib/a.ts': `type A = 1;\n\nif (true as boolean)\n  throw new Error('boom');`,
    },
  ],
  ['an ES module', 'index.js:2:7', { 'index.js': `import 'node:fs';\nthrow new Error('boom');` }],
  ['a line that was edited', 'index.js:1:35', { 'index.js': `export let a = 1; a = 2;a++;throw new Error('boom');` }],
  ['CommonJS', 'index.js:1:7', { 'index.js': `throw new Error('boom');` }],
  [
    'a file with an odd name',
    'a (é).js:1:7',
    { 'index.js': `require('./a (é).js')`, 'a (é).js': `throw new Error('boom');` },
  ],
  [
    'code that its author compiled',
    'src/index.ts:10:1',
    {
      'package.json': { main: 'dist/index.js' },
      'dist/index.js': `throw new Error('boom');\n//# sourceMappingURL=index.js.map\n`,
      'dist/index.js.map': { version: 3, sources: ['../src/index.ts'], mappings: 'AASA' },
    },
  ],
])('a throw in %s is placed in its source', async (_name, location, sources) => {
  const { code, loader } = await loaded(sources);
  const error = await code.activator().catch((thrown) => thrown);
  expect(loader.describeError(error)).toMatchObject({ message: 'boom', location });
  expect(error.stack).toContain(`sample/${location}`);
});

test("a dependency's error is placed where the bundle called it", async () => {
  const { code, loader } = await loaded({
    'index.js': `\nrequire('dep')();`,
    'node_modules/dep/package.json': {},
    'node_modules/dep/index.js': `module.exports = () => { throw new Error('deep'); };`,
  });
  const { location, stack } = loader.describeError(await code.activator().catch((thrown) => thrown));
  expect(location).toBe('index.js:2:15');
  expect(stack).toContain('sample/node_modules/dep/index.js:1:32');
});

test.each(['export const a = 1;', `export * from 'node:path';`, 'exports.a = 1;'])(
  'a name that `%s` lacks is reported at the import',
  async (source) => {
    const { code, loader } = await loaded({ 'index.js': `\nimport { b } from './a.js';`, 'a.js': source });
    expect(loader.describeError(await code.activator().catch((thrown) => thrown))).toMatchObject({
      message: "The requested module './a.js' does not provide an export named 'b'",
      location: 'index.js:2:19',
    });
  },
);

test('whatever is thrown can be explained', async () => {
  const { loader } = await loaded({ 'index.js': '' });
  const hostile = {
    get message() {
      throw new Error('no');
    },
  };
  const messages = ['text', undefined, { a: 1 }, hostile].map((value) => loader.describeError(value).message);
  expect(messages).toEqual(['text', 'undefined', '{ a: 1 }', '{ message: [Getter] }']);
});

test('graft.activator names another entry, or none', async () => {
  const sources = {
    'index.js': `export const start = () => 'index';`,
    'boot.ts': `export const start = () => 'boot';`,
  };
  const activatorOf = async (activator) =>
    (await loaded({ ...sources, 'package.json': { graft: { activator } } })).code.activator();
  expect((await activatorOf(undefined)).start()).toBe('index');
  expect((await activatorOf('./boot.js')).start()).toBe('boot');
  expect(await activatorOf(false)).toBeUndefined();
});
