import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startBundle } from '../../cli/testing/index.ts';
import { packDirectory } from '../../operator/pack/index.ts';
import { exportsOf, faultOf, folderOf } from '../loader/harness.ts';
import { member, packApp, valueOfApp } from './projects.ts';

const NPM = { 'package.json': { workspaces: ['app', 'libs/*'] } };
const PNPM = { 'pnpm-workspace.yaml': 'packages: [app, libs/*]' };
const app = (dependencies, from = 'tax', json = {}) =>
  member('app', { dependencies, ...json }, { 'index.ts': `export { default } from '${from}';` });
const tax = (json = {}, files = {}) =>
  member(
    'libs/tax',
    { exports: './src/index.ts', ...json },
    { 'src/index.ts': 'export default 19 as number;', ...files },
  );

test.each([
  ['^1.0.0', NPM],
  ['*', { 'package.json': { workspaces: { packages: ['app', 'libs/**'] } } }],
  ['workspace:*', PNPM],
  ['workspace:^', NPM],
  ['workspace:~1.0', PNPM],
  ['workspace:../libs/tax', PNPM],
  ['workspace:libs/tax', NPM],
  ['catalog:', { 'pnpm-workspace.yaml': 'packages: [app, libs/*]\ncatalog: { tax: 1.0 }' }],
  ['catalog:next', { ...NPM, '.yarnrc.yml': 'catalogs: { next: { tax: ^1 } }' }],
  ['9', { ...PNPM, 'package.json': { pnpm: { overrides: { tax: 'link:libs/tax' } } } }],
  ['file:../libs/tax', {}],
  ['link:../libs/tax', {}],
  ['portal:../libs/tax', {}],
  ['../libs/tax', {}],
])('a sibling named by %s is embedded with nothing installed', async (spec, root) => {
  expect(await valueOfApp({ ...root, ...app({ tax: spec }), ...tax() })).toBe(19);
});

test('a sibling may have an alias', async () => {
  expect(await valueOfApp({ ...PNPM, ...app({ vat: 'workspace:tax@*' }, 'vat'), ...tax() })).toBe(19);
});

describe.each([
  ['no name', { name: undefined, version: undefined }],
  ['the same name and version', { name: 'template' }],
])('two siblings with %s', (_, json) => {
  const saying = (folder, word, more = {}) =>
    member(folder, { ...json, ...more }, { 'index.js': `module.exports = ${word};` });
  const both = (dependencies) =>
    member('app', { dependencies }, { 'index.js': `module.exports = require('a') + require('b');` });

  test('are both looked at before cached dependencies are used', async () => {
    const root = folderOf({ ...both({ a: 'file:../a', b: 'file:../b' }), ...saying('a', 1), ...saying('b', 10) });
    const options = { defaultName: 'app', cache: { directory: folderOf(), session: '' } };
    const value = async () => (await exportsOf(await packDirectory(join(root, 'app'), options))).default;
    expect(await value()).toBe(11);
    writeFileSync(join(root, 'b/index.js'), 'module.exports = 20;');
    expect(await value()).toBe(21);
  });

  test("do not take each other's place", async () => {
    const b = saying('b', `require('a')`, { dependencies: { a: 'file:../other' } });
    const files = { ...both({ a: 'file:../a', b: 'file:../b' }), ...saying('a', 1), ...b, ...saying('other', 10) };
    expect(await valueOfApp(files)).toBe(11);
  });
});

/** The bundle is plain CommonJS, so only its siblings need a compiler. */
const chain = {
  ...PNPM,
  ...member('app', { main: 'index.js', dependencies: { cart: 'workspace:*' } }),
  ...member(
    'libs/cart',
    { main: 'src/index', dependencies: { tax: 'workspace:*' } },
    {
      'tsconfig.json': { compilerOptions: { paths: { '~/*': ['./src/*'] } } },
      'src/index.ts': `import rate from 'tax'; import { net } from './net.js'; import { unit } from '~/units';
        export const total: string = net + rate + unit;`,
      'src/net.ts': 'export const net: number = 100;',
      'src/units/index.ts': `export const unit: string = ' EUR';`,
    },
  ),
  ...tax({ dependencies: { cart: 'workspace:*' } }),
};
const starts = `exports.start = ({ http }) => http.handler('/', (_, response) => response.end(require('cart').total));`;
const serves = `import('cart').then(({ total }) => require('http').createServer((_, response) => response.end(total)).listen(80));`;

test.each([
  [undefined, starts],
  [{}, starts],
  [{ route: '/' }, serves],
])("siblings' TypeScript runs, through other siblings, with the process %j", async (process, code) => {
  const bundle = await startBundle(join(folderOf({ ...chain, 'app/index.js': code }), 'app'), { process });
  onTestFinished(() => bundle.stop());
  expect((await bundle.inject('/')).body).toBe('119 EUR');
});

test('the same project packs to the same digest in any place', async () => {
  const files = { ...chain, 'app/index.js': starts };
  expect((await packApp(files)).digest).toBe((await packApp(files)).digest);
});

test('a sibling with no exports offers each of its files', async () => {
  const files = tax({ exports: undefined }, { 'src/rates/low.ts': 'export default 7 as number;' });
  expect(await valueOfApp({ ...NPM, ...app({ tax: '*' }, 'tax/src/rates/low'), ...files })).toBe(7);
});

test("a sibling's dependencies are found from its own folder, and its peers are the bundle's", async () => {
  const copy = (folder, name, version) =>
    member(`${folder}/node_modules/${name}`, { version }, { 'index.js': `module.exports = '${version}';` });
  const value = await valueOfApp({
    ...PNPM,
    ...app({ tax: 'workspace:*', own: '1', shared: '1' }),
    ...tax(
      { dependencies: { own: '2' }, peerDependencies: { shared: '1' } },
      { 'src/index.ts': `export default [require('own'), require('shared')];` },
    ),
    ...copy('app', 'own', '1.0.0'),
    ...copy('app', 'shared', '1.1.0'),
    ...copy('libs/tax', 'own', '2.0.0'),
    ...copy('libs/tax', 'shared', '1.2.0'),
  });
  expect(value).toEqual(['2.0.0', '1.1.0']);
});

test('a sibling that is installed as a copy is read from its folder, and its dependencies from beside the copy', async () => {
  const code = (word) => ({ 'src/index.ts': `export default ['${word}', require('own')];` });
  const value = await valueOfApp({
    ...app({ tax: 'file:../libs/tax' }),
    ...tax({ dependencies: { own: '1' } }, code('edited')),
    ...member('app/node_modules/tax', {}, code('copied')),
    ...member('app/node_modules/own', {}, { 'index.js': `module.exports = 'own';` }),
  });
  expect(value).toEqual(['edited', 'own']);
});

test.each([
  ['workspace:^', '^1.0.0'],
  ['workspace:*', '1.0.0'],
  ['workspace:>=1', '>=1'],
])('the peer %s is wired as %s', async (spec, range) => {
  const { manifest } = await packApp({ ...PNPM, ...app({}, 'tax', { peerDependencies: { tax: spec } }), ...tax() });
  expect(manifest.peers).toEqual({ tax: { range, optional: false } });
});

test.each([
  ['workspace:^2', tax(), { code: 'DependencyRefused', message: expect.stringContaining('the version 1.0.0') }],
  ['workspace:*', {}, { code: 'DependencyRefused', message: expect.stringContaining('no member named tax') }],
  ['file:../tax', tax(), { code: 'DependencyRefused', message: expect.stringContaining('../tax has no package.json') }],
  ['catalog:', tax(), { code: 'DependencyRefused', message: expect.stringContaining('does not list it') }],
  [
    '*',
    tax({}, { 'src/index.ts': '\nconst = 1;' }),
    { code: 'SourceSyntax', location: '../libs/tax/src/index.ts:2:7' },
  ],
  [
    '*',
    tax({}, { 'src/index.ts': `import './a';` }),
    { code: 'ImportMissing', location: '../libs/tax/src/index.ts:1:8' },
  ],
  [
    '*',
    tax({ exports: './dist/index.js' }),
    { code: 'ImportMissing', remedy: expect.stringContaining('Build ../libs/tax') },
  ],
  [
    '*',
    { 'libs/tax/package.json': '{ "name": "tax",' },
    { message: expect.stringContaining('../libs/tax/package.json') },
  ],
])('mistake %# with %s is named', async (spec, sibling, fault) => {
  expect(await faultOf(packApp({ ...PNPM, ...app({ tax: spec }), ...sibling }))).toMatchObject(fault);
});

test("a broken pnpm-workspace.yaml is named, as it would hide the workspace's lockfile", async () => {
  const fault = await faultOf(packApp({ 'pnpm-workspace.yaml': 'packages: [app', ...app({ tax: '1' }) }));
  expect(fault).toMatchObject({ code: 'PackageUnreadable', location: '../pnpm-workspace.yaml' });
});

test('a broken member that nothing needs stops nothing', async () => {
  expect(await valueOfApp({ ...NPM, ...app({ tax: '*' }), ...tax(), 'libs/other/package.json': '{' })).toBe(19);
});

test('ignored output is packed where an entry lies in it, and other ignored files are not', async () => {
  const has = (path) => `require('fs').existsSync(__dirname + '/${path}')`;
  const { default: seen } = await exportsOf(
    await packApp({
      ...NPM,
      ...member(
        'app',
        { main: 'src/index.js', dependencies: { tax: '*', money: '*' } },
        {
          '.gitignore': 'keys.json',
          'src/keys.json': {},
          'src/index.js': `module.exports = [require('tax/low'), require('money'), ${has('keys.json')}];`,
        },
      ),
      ...tax({ exports: { './*': './dist/*.js' } }, { '.gitignore': 'dist', 'dist/low.js': 'module.exports = 7;' }),
      ...member(
        'libs/money',
        { main: 'lib/built/index.js' },
        {
          '.gitignore': 'built\nkeys.json',
          'lib/source.js': '',
          'lib/keys.json': {},
          'lib/built/index.js': `module.exports = [require('./unit'), ${has('../keys.json')}];`,
          'lib/built/unit.js': `module.exports = 'EUR';`,
        },
      ),
    }),
  );
  expect(seen).toEqual([7, ['EUR', false], false]);
});

test("a shared bundle's own ignored output is packed", async () => {
  const files = {
    '.gitignore': 'dist',
    'dist/main.js': `module.exports = require('./a');`,
    'dist/a.js': 'module.exports = 1;',
  };
  expect(await valueOfApp(member('app', { main: 'dist/main.js' }, files))).toBe(1);
});
