import { join } from 'node:path';
import { expect, test } from 'vitest';
import { faultOf, folderOf } from '../loader/harness.ts';
import { graft } from '../support/cli.ts';
import { DEPENDENCIES, lockSamples } from './lock-samples.ts';
import { member, packApp, under, valueOfApp } from './projects.ts';

const samples = lockSamples(() => 'sha512-AAAA');
const project = (files, json = {}) => ({
  ...member('app', { dependencies: DEPENDENCIES, ...json }, { 'index.js': `module.exports = require('old');` }),
  ...member('app/node_modules/branch', { dependencies: { leaf: '^1' } }),
  ...member('app/node_modules/leaf', { version: '1.1.0' }),
  ...member('app/node_modules/old', { name: 'leaf' }, { 'index.js': `module.exports = 'installed';` }),
  ...under('app', files),
});

test.each(Object.entries(samples))('a lockfile of %s reads the same as Windows saves it', async (_, [name, text]) => {
  const saved = `\uFEFF${text.replaceAll('\n', '\r\n')}`;
  for (const content of [text, saved, Buffer.from(saved, 'utf16le')]) {
    expect(await packApp(project({ [name]: content }))).not.toHaveProperty('warnings');
  }
});

test.each([
  ['pnpm-lock.yaml', "lockfileVersion: '12.0'", 'its version is 12.0'],
  ['pnpm-lock.yaml', '', 'its version is not given'],
  ['pnpm-lock.yaml', "lockfileVersion: '9.0'\npackages: { a@1.0.0: 3 }", 'packages.a@1.0.0'],
  ['pnpm-lock.yaml', '<<<<<<< ours\na\n=======\nb\n>>>>>>> theirs', 'merge conflict'],
  ['yarn.lock', '__metadata:\n  version: 99', 'its version is 99'],
  ['yarn.lock', '# yarn lockfile v2', 'its version is 2'],
  ['yarn.lock', '<html>\n   sign in', 'Cannot read yarn.lock'],
  ['package-lock.json', '{ "lockfileVersion": 9 }', 'its version is 9'],
  ['package-lock.json', '{', 'JSON'],
])('%s that holds %j is refused', async (location, text, words) => {
  expect(await faultOf(packApp(project({ [location]: text })))).toMatchObject({
    code: 'LockfileUnreadable',
    message: expect.stringContaining(words),
    location,
  });
});

test('a lockfile that is passed over gets a warning, unless package.json names the package manager', async () => {
  const both = Object.fromEntries([samples.npm, samples['Yarn 1']]);
  const ignored = async (...given) =>
    (await packApp(project(...given))).warnings?.map(({ code, location }) => [code, location]);
  expect(await ignored(both)).toEqual([['LockfileIgnored', 'yarn.lock']]);
  expect(await ignored({ 'bun.lock': '' })).toEqual([['LockfileIgnored', 'bun.lock']]);
  expect(await ignored({ ...both, 'package-lock.json': '{' }, { packageManager: 'yarn@1.22.22' })).toBeUndefined();
});

test.each([
  ['pnpm', { 'pnpm-lock.yaml': `${samples['pnpm 9'][1]}patchedDependencies: { leaf@1.0.0: abc }` }, {}],
  [
    'Yarn',
    { 'yarn.lock': samples['Yarn 4'][1] },
    { resolutions: { 'branch@npm:^1.0.0': 'patch:branch@npm%3A^1.0.0#a.patch' } },
  ],
])('what %s patches is packed as installed, and never taken from a registry', async (_, lock, json) => {
  const files = project(lock, json);
  expect(await valueOfApp(files)).toBe('installed');
  const bare = Object.fromEntries(Object.entries(files).filter(([path]) => !path.includes('node_modules')));
  expect(await faultOf(packApp(bare))).toMatchObject({
    code: 'DependencyRefused',
    message: expect.stringContaining('patches'),
  });
});

test('the command that packs prints the warning, with the place of the lockfile', async () => {
  const folder = folderOf(project({ 'yarn.lock': '' }));
  const { code, stderr } = await graft(['pack', join(folder, 'app'), '-f', join(folder, 'app.tgz')]);
  expect(code).toBe(0);
  expect(stderr).toMatch(/^Warning LockfileOutdated: yarn\.lock is out of date[^]*app\/yarn\.lock[^]*yarn install/);
});
