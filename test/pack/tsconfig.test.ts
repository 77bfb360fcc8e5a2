import 'reflect-metadata';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startBundle } from '../../cli/testing/index.ts';
import { exportsOf, faultOf, folderOf, packed } from '../loader/harness.ts';
import { member, packApp, under, valueOfApp } from './projects.ts';

const legacy = { compilerOptions: { experimentalDecorators: true } };
/** A legacy decorator of a method gets three arguments, and a standard one two. */
const decorated = {
  'index.ts': `let count; const note = (...all) => void (count = all.length); class A { @note a() {} } export default count;`,
};
const withOptions = (compilerOptions, files, json = {}) =>
  member('app', json, { 'tsconfig.json': { compilerOptions }, ...files });

test.each([
  ['../base', { 'base.json': `\uFEFF// Shared.\r\n{ "compilerOptions": { "experimentalDecorators": true, }, }` }],
  ['..\\base.json', { 'base.json': Buffer.from(`\uFEFF${JSON.stringify(legacy)}`, 'utf16le') }],
  ['../a/one.json', { 'a/one.json': { extends: './two.json' }, 'a/two.json': legacy }],
  [
    ['../off.json', '../on.json'],
    { 'off.json': { compilerOptions: { experimentalDecorators: false } }, 'on.json': legacy },
  ],
  ['@acme/config', member('node_modules/@acme/config', {}, { 'tsconfig.json': legacy })],
  ['config', member('node_modules/config', { tsconfig: 'node.json' }, { 'node.json': legacy })],
  ['config/node', member('node_modules/config', { exports: { './node': './a/b.json' } }, { 'a/b.json': legacy })],
  ['config/node.json', { 'package.json': { workspaces: ['*'] }, ...member('config', {}, { 'node.json': legacy }) }],
])('extends follows %j', async (base, files) => {
  expect(
    await valueOfApp({ ...member('app', {}, { 'tsconfig.json': { extends: base }, ...decorated }), ...files }),
  ).toBe(3);
});

test.each([
  ["the workspace's", { 'package.json': { workspaces: ['app'] }, 'tsconfig.json': legacy }],
  [
    'the one referred to',
    under('app', {
      'tsconfig.json': { files: [], references: [{ path: './tsconfig.spec.json' }, { path: './tsconfig.app.json' }] },
      'tsconfig.spec.json': {},
      'tsconfig.app.json': legacy,
    }),
  ],
])('%s counts for a package that has no options of its own', async (_, files) => {
  expect(await valueOfApp({ ...member('app', {}, decorated), ...files })).toBe(3);
});

test("a package that came as files extends its own, and never one on the packer's disk", async () => {
  const own = await packed({ 'tsconfig.json': { extends: './base.json' }, 'base.json': legacy, ...decorated });
  expect((await exportsOf(own)).default).toBe(3);
  const outside = { extends: join(folderOf({ 'base.json': legacy }), 'base.json') };
  expect(await faultOf(packed({ 'tsconfig.json': outside, ...decorated }))).toMatchObject({
    code: 'TsconfigIncomplete',
  });
});

test('a missing base is a warning for plain TypeScript, and nothing for JavaScript', async () => {
  const warningsOf = async (entry) => (await packed({ 'tsconfig.json': { extends: '../gone' }, [entry]: '' })).warnings;
  expect(await warningsOf('index.ts')).toMatchObject([
    { code: 'TsconfigIncomplete', message: expect.stringContaining('../gone') },
  ]);
  expect(await warningsOf('index.js')).toBeUndefined();
});

test.each([
  ['moduleSuffixes', { compilerOptions: { moduleSuffixes: ['.node', ''] } }],
  ['plugins', { compilerOptions: { plugins: [{ transform: 'checks/lib/transform' }] } }],
  ['emitDecoratorMetadata', { compilerOptions: { emitDecoratorMetadata: true } }],
  ['extends itself', { extends: './tsconfig.json' }],
])('%s is refused by name, if TypeScript is loaded', async (words, tsconfig) => {
  expect(await faultOf(packed({ 'tsconfig.json': tsconfig, 'index.ts': '' }))).toMatchObject({
    code: 'TsconfigUnsupported',
    message: expect.stringContaining(words),
    location: 'tsconfig.json',
  });
  expect(await faultOf(packed({ 'tsconfig.json': tsconfig, 'index.js': '', 'source.ts': '' }))).toBeUndefined();
});

test('aliases lead to files from every kind of import', async () => {
  const says = (word) => `export default '${word}';`;
  const value = await valueOfApp({
    'base.json': {
      compilerOptions: {
        baseUrl: '${configDir}',
        rootDirs: ['app', 'app/made'],
        paths: { '@/*': ['absent/*', 'src/*'], '@/deep/*': ['far/*'], exact: ['src/a.ts'], typed: ['typed.d.ts'] },
      },
    },
    ...member('app/node_modules/redis', {}, { 'index.js': `module.exports = 'package';` }),
    ...member('app/node_modules/typed', {}, { 'index.js': `module.exports = 'untyped';` }),
    ...member(
      'app',
      { dependencies: { redis: '1', typed: '1' } },
      {
        'tsconfig.json': { extends: '../base.json' },
        'index.ts': `import a from '@/a.js'; import b from '@/deep/b'; import c from 'src/a'; import d from './d';
          import redis from 'redis'; import typed from 'typed'; import { sep } from 'path';
          export default [a, b, c, d, redis, typed, sep, require('exact').default, (await import('@/a')).default, '@/a'];`,
        'src/a.ts': says('a'),
        'far/b.ts': says('b'),
        'made/d.ts': says('d'),
        'redis.ts': says('file'),
        'path.ts': says('file'),
        'typed.d.ts': '',
      },
    ),
  });
  expect(value).toEqual(['a', 'b', 'a', 'd', 'package', 'untyped', '/', 'a', 'a', '@/a']);
});

describe('emitDecoratorMetadata', () => {
  const options = {
    ...legacy.compilerOptions,
    emitDecoratorMetadata: true,
    module: 'nodenext',
    target: 'es2022',
    baseUrl: '.',
  };

  test.each(['commonjs', 'module'])('gives the types that tsc gives, in a %s package', async (type) => {
    const files = {
      ...member(
        'node_modules/client',
        { type: 'module' },
        { 'index.js': 'export class Client {} export const mark = () => {};' },
      ),
      'types.ts': `export class Store {} export interface Shape {} export enum Size { S } export enum Kind { A = 'a' }
        export type Names = string[];`,
      'index.ts': `import { Store, Shape, Size, Kind, Names } from 'types';
        import { Client, Options, mark } from 'client';
        import { Request } from 'framework';
        @mark class Shop {
          constructor(a: Store, b: Shape, c: Size, d: Kind, e: Names, f: Date, g: Client, h: Options, i: Request, j?: number) {}
        }
        export const types = Reflect.getMetadata('design:paramtypes', Shop).map(({ name }) => name).join(' ');`,
    };
    const json = { type, dependencies: { client: '1' }, devDependencies: { '@types/framework': '1' } };
    const { types } = await exportsOf(await packApp(withOptions(options, files, json)));
    expect(types).toBe('Store Object Number String Array Date Client Object Object Number');
  });

  test('a file is compiled again when a type that it reaches through another file changes', async () => {
    const typeWith = async (kind, ambient) => {
      const files = {
        'kind.ts': `export enum Kind { A = ${kind} }`,
        'barrel.ts': `export * from './kind';`,
        'globals.d.ts': `type Id = ${ambient};`,
        'index.ts': `import { Kind } from './barrel'; const mark = (it) => it; @mark class A { constructor(a: Kind, b: Id) {} }
          export const types = Reflect.getMetadata('design:paramtypes', A);`,
      };
      return (await exportsOf(await packApp(withOptions(options, files)))).types;
    };
    expect(await typeWith(1, 'string')).toEqual([Number, String]);
    expect(await typeWith(`'a'`, 'string')).toEqual([String, String]);
    expect(await typeWith(`'a'`, 'number')).toEqual([String, Number]);
  });

  test('an option that the compiler cannot read is refused, but not a newer target', async () => {
    const faultWith = (more) => faultOf(packApp(withOptions({ ...options, ...more }, decorated)));
    expect(await faultWith({ module: 'cjs' })).toMatchObject({
      code: 'TsconfigUnsupported',
      message: expect.stringContaining('module'),
    });
    expect(await faultWith({ target: 'ES2040' })).toBeUndefined();
  });

  test("classes that inject each other load under Node's own loader", async () => {
    const side = (own, other) => `import { ${other} } from './${other}'; const mark = (it) => it;
      @mark export class ${own} { constructor(other: ${other}) {} }`;
    const folder = folderOf(
      withOptions(options, {
        'A.ts': side('A', 'B'),
        'B.ts': side('B', 'A'),
        'index.ts': `import { createServer } from 'node:http'; import { A } from './A';
          createServer((_, response) => response.end(A.name)).listen(80);`,
      }),
    );
    const bundle = await startBundle(join(folder, 'app'), { process: { route: '/' } });
    onTestFinished(() => bundle.stop());
    expect((await bundle.inject('/')).body).toBe('A');
  });

  test("faults keep the author's positions", async () => {
    const head = 'const mark = (it) => it;\n@mark class A {}\n';
    const fault = await faultOf(packApp(withOptions(options, { 'index.ts': `${head}let a = ;` })));
    expect(fault).toMatchObject({ code: 'SourceSyntax', location: 'index.ts:3:9' });
    const thrown = await exportsOf(
      await packApp(withOptions(options, { 'index.ts': `${head}throw new Error();` })),
    ).catch((it) => it);
    expect(thrown.stack).toContain('index.ts:3:7');
  });
});
