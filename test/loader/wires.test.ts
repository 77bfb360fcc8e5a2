import { z } from 'zod';
import { expect, test } from 'vitest';
import { packDirectory } from '../../operator/pack/index.ts';
import { systemPackages } from '../../runtime/loader/system.ts';
import { exportsOf, folderOf, loaded } from './harness.ts';

const library = {
  'package.json': { name: 'counter', exports: { '.': './index.js', './extra': './extra.cjs' } },
  'index.js': `export let count = 0; export const add = () => ++count;`,
  'extra.cjs': `exports.extra = true;`,
};
const consumer = (source, json = {}) => ({
  'package.json': { peerDependencies: { counter: '*' }, ...json },
  'index.js': source,
});

test('bundles wired to one library share one live instance, by import and by require', async () => {
  const { code: counter, directory } = await loaded(library);
  const importer = await exportsOf(
    consumer(`import { count } from 'counter'; export * from 'counter/extra'; export const read = () => count;`),
    { counter },
  );
  const requirer = await exportsOf(
    consumer(`exports.file = require.resolve('counter'); require(exports.file).add();`),
    { counter },
  );
  expect([importer.read(), importer.extra, requirer.file]).toEqual([1, true, `${directory}/index.js`]);
});

test('two loads of one artifact share nothing', async () => {
  const [first, second] = [await exportsOf(library), await exportsOf(library)];
  first.add();
  expect([first.count, second.count]).toEqual([1, 0]);
});

test('an optional peer that nobody provides is not found, as in Node', async () => {
  const source = `try { require('counter'); } catch (error) { exports.code = error.code; }`;
  const { code } = await exportsOf(consumer(source, { peerDependenciesMeta: { counter: { optional: true } } }));
  expect(code).toBe('MODULE_NOT_FOUND');
});

test("a dependency's peer follows the bundle's wire, and its own dependency does not", async () => {
  const folder = folderOf({
    ...consumer(`exports.seen = [require('plugin'), require('loner'), require('counter').count];`, {
      dependencies: { plugin: '1', loner: '1' },
    }),
    'node_modules/plugin/package.json': { name: 'plugin', version: '1.0.0', peerDependencies: { counter: '*' } },
    'node_modules/plugin/index.js': `module.exports = require('counter').count;`,
    'node_modules/loner/package.json': { name: 'loner', version: '1.0.0', dependencies: { counter: '1' } },
    'node_modules/loner/index.js': `module.exports = require('counter').count;`,
    'node_modules/counter/package.json': { name: 'counter', version: '1.0.0' },
    'node_modules/counter/index.js': `exports.count = 'private';`,
  });
  const { code: counter } = await loaded(library);
  expect((await exportsOf(await packDirectory(folder, { defaultName: 'a' }), { counter })).seen).toEqual([
    0,
    'private',
    0,
  ]);
});

test("zod is the host's own, and packages that the host does not offer are out of reach", async () => {
  const bundle = await exportsOf({
    'index.js': `export { z } from 'zod'; export const probe = await import('semver').catch((e) => e.code);`,
  });
  expect(bundle.z).toBe(z);
  expect(bundle.probe).toBe('ERR_MODULE_NOT_FOUND');
});

test('a host offers installed packages and modules of its own', async () => {
  const directory = folderOf({
    'node_modules/addon/package.json': { name: 'addon', version: '2.1.0', exports: { import: './a.mjs' } },
    'node_modules/addon/a.mjs': `export const a = 'installed';`,
  });
  const system = systemPackages({
    directory,
    names: ['addon'],
    modules: { app: { version: '3.0.0', module: { b: 'offered' } } },
  });
  const { both } = await exportsOf(
    {
      'package.json': { peerDependencies: { addon: '2', app: '3' } },
      'index.js': `import { a } from 'addon'; import { b } from 'app'; export const both = [a, b];`,
    },
    Object.fromEntries(system),
  );
  expect(both).toEqual(['installed', 'offered']);
  expect([system.get('addon').version, system.get('app').version]).toEqual(['2.1.0', '3.0.0']);
  expect(() => systemPackages({ directory, names: ['absent'] })).toThrow('The system package absent is not installed');
});
