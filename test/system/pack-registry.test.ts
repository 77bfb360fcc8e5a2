import { createHash } from 'node:crypto';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { packDirectory } from '../../operator/pack/index.ts';
import { exportsOf, faultOf, folderOf, loaded, packed } from '../loader/harness.ts';
import { NO_NETWORK } from '../pack/projects.ts';
import { startNpmRegistry } from '../support/registries.ts';

let registry;
let npm;
let oldIntegrity;

const release = (name, version, json = {}, source = `module.exports = '${version}';`) => ({
  'package.json': { name, version, ...json },
  'index.js': source,
});
const bundle = (json, name, rest = {}) => ({
  'package.json': json,
  'index.js': `export { default } from '${name}';`,
  ...rest,
});
const valueOf = async (sources, wires?) => (await exportsOf(await packed(sources, { npm }), wires)).default;
const lockOf = (entry) => ({ 'package-lock.json': { lockfileVersion: 3, packages: { 'node_modules/leaf': entry } } });
const passOn = (name) => `module.exports = require('${name}');`;

beforeAll(async () => {
  registry = await startNpmRegistry();
  npm = { registry: registry.url, retry: { retries: 0 } };
  oldIntegrity = `sha512-${createHash('sha512')
    .update(await registry.publish(release('leaf', '1.0.0')))
    .digest('base64')}`;
  for (const files of [
    release('leaf', '1.1.0'),
    release('leaf', '2.0.0'),
    release('branch', '1.0.0', { dependencies: { leaf: '^1' }, scripts: { postinstall: 'touch ran' } }, passOn('leaf')),
    release('plugin', '1.0.0', { peerDependencies: { leaf: '^1' } }, passOn('leaf')),
    release('adapter', '1.0.0', { peerDependencies: { unpublished: '*' } }, passOn('unpublished')),
    release('local', '1.0.0', { dependencies: { inner: 'file:../inner' } }),
  ]) {
    await registry.publish(files);
  }
});
afterAll(() => registry?.close());

test('versions that conflict are nested, and no script runs', async () => {
  const scratchDirectory = folderOf();
  const sources = {
    'package.json': { dependencies: { branch: '1', leaf: '2' } },
    'index.js': `exports.both = [require('branch'), require('leaf')];`,
  };
  const { code, directory } = await loaded(await packed(sources, { npm, scratchDirectory }));
  expect(code.require('.').both).toEqual(['1.1.0', '2.0.0']);
  expect(existsSync(join(directory, 'node_modules/branch/ran'))).toBe(false);
  expect(readdirSync(scratchDirectory)).toEqual([]);
});

test('a lockfile sets versions, wherever its author got them', async () => {
  const entry = { version: '1.0.0', integrity: oldIntegrity, resolved: `${registry.url}elsewhere/leaf.tgz` };
  const first = { 'package-lock.json': { lockfileVersion: 1, dependencies: { leaf: entry } } };
  expect(await valueOf(bundle({ dependencies: { branch: '1' } }, 'branch', lockOf(entry)))).toBe('1.0.0');
  expect(await valueOf(bundle({ dependencies: { plugin: '1' } }, 'plugin', lockOf(entry)))).toBe('1.0.0');
  expect(await valueOf(bundle({ dependencies: { leaf: '^1' } }, 'leaf', first))).toBe('1.0.0');
});

test("a lockfile's integrity is checked, and its links are not followed", async () => {
  const sources = (entry) => bundle({ dependencies: { leaf: '^1' } }, 'leaf', lockOf(entry));
  const fault = await faultOf(valueOf(sources({ version: '1.1.0', integrity: oldIntegrity })));
  expect(fault).toMatchObject({ code: 'DependencyUnresolved', message: expect.stringMatching(/integrity/i) });
  expect(await valueOf(sources({ link: true, resolved: folderOf(release('leaf', '1.5.0')) }))).toBe('1.1.0');
});

test('aliases and overrides are honoured', async () => {
  expect(await valueOf(bundle({ dependencies: { old: 'npm:leaf@1.0' } }, 'old'))).toBe('1.0.0');
  expect(await valueOf(bundle({ dependencies: { branch: '1' }, overrides: { leaf: '2.0.0' } }, 'branch'))).toBe(
    '2.0.0',
  );
});

test("a dependency's peer is embedded, unless the bundle is wired to it", async () => {
  const { code: unpublished } = await loaded({ 'index.js': `module.exports = 'wired';` });
  const wired = bundle({ dependencies: { adapter: '1' }, peerDependencies: { unpublished: '*' } }, 'adapter');
  expect(await valueOf(bundle({ dependencies: { plugin: '1' } }, 'plugin'))).toBe('1.1.0');
  expect(await valueOf(wired, { unpublished })).toBe('wired');
});

test('installed packages give the same digest, and are passed over when they do not satisfy', async () => {
  const sources = bundle({ dependencies: { leaf: '^2' } }, 'leaf');
  const withInstalled = (version) => {
    const installed = Object.entries(release('leaf', version)).map(([path, content]) => [
      `node_modules/leaf/${path}`,
      content,
    ]);
    return folderOf({ ...sources, ...Object.fromEntries(installed) });
  };
  const { digest } = await packed(sources, { npm });
  expect(
    (await packDirectory(withInstalled('2.0.0'), { defaultName: 'sample', npm: { ...npm, ...NO_NETWORK } })).digest,
  ).toBe(digest);
  expect((await packDirectory(withInstalled('1.0.0'), { defaultName: 'sample', npm })).digest).toBe(digest);
});

test.each([
  ['DependencyUnresolved', 'absent', { absent: '1' }],
  ['DependencyUnresolved', 'leaf@9', { leaf: '9' }],
  ['DependencyRefused', 'inner', { local: '1' }],
])('%s names %s', async (code, words, dependencies) => {
  const fault = await faultOf(packed({ 'package.json': { dependencies }, 'index.js': '' }, { npm }));
  expect(fault).toMatchObject({ code, message: expect.stringContaining(words) });
});

test("an override cannot take a package from the packer's own disk", async () => {
  const overrides = { leaf: `file:${folderOf(release('leaf', '1.5.0'))}` };
  const fault = await faultOf(valueOf(bundle({ dependencies: { branch: '1' }, overrides }, 'branch')));
  expect(fault.code).toBe('DependencyRefused');
});

test('a registry that is down is a passing fault', async () => {
  await registry.stop();
  const fault = await faultOf(valueOf(bundle({ dependencies: { leaf: '1' } }, 'leaf')));
  expect(fault).toMatchObject({ code: 'DependencyUnreachable', transient: true });
});
