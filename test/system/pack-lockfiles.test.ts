import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { packDirectory } from '../../operator/pack/index.ts';
import { exportsOf, faultOf, folderOf, packed } from '../loader/harness.ts';
import { DEPENDENCIES, lockSamples } from '../pack/lock-samples.ts';
import { member, packApp, valueOfApp } from '../pack/projects.ts';
import { startNpmRegistry } from '../support/registries.ts';

let registry;
let npm;
const sums = new Map();
const sumOf = (release) => sums.get(release);
const passOn = (...names) => `module.exports = [${names.map((name) => `require('${name}')`).join()}].flat();`;

beforeAll(async () => {
  registry = await startNpmRegistry();
  npm = { registry: registry.url, retry: { retries: 0 } };
  for (const [name, version, json, code = `module.exports = '${version}';`] of [
    ...['1.0.0', '1.1.0', '1.2.0', '2.0.0'].map((each) => ['leaf', each]),
    ['branch', '1.0.0', { dependencies: { leaf: '^1' } }, passOn('leaf')],
    ['branch', '1.5.0'],
    ['plugin', '1.0.0', { peerDependencies: { leaf: '*', absent: '*' } }, passOn('leaf')],
  ]) {
    const archive = await registry.publish({ 'package.json': { name, version, ...json }, 'index.js': code });
    sums.set(`${name}@${version}`, `sha512-${createHash('sha512').update(archive).digest('base64')}`);
  }
});
afterAll(() => registry?.close());

const WORKSPACE = { 'package.json': { workspaces: ['app', 'lib'] } };
const bundle = (json = {}, code = passOn('branch', 'old')) => ({
  'package.json': { dependencies: DEPENDENCIES, ...json },
  'index.js': code,
});
const resultOf = async (artifact) => [
  (await exportsOf(artifact)).default,
  artifact.warnings?.map(({ message }) => message),
];

describe.each(Object.keys(lockSamples(String)))('a lockfile of %s', (format) => {
  const lock = (folder?) => Object.fromEntries([lockSamples(sumOf, folder)[format]]);

  test('sets every version, in an archive', async () => {
    expect(await resultOf(await packed({ ...bundle(), ...lock() }, { npm }))).toEqual([['1.1.0', '1.0.0'], undefined]);
  });

  test("does so from a workspace's root, and over what is installed", async () => {
    const installed = {
      ...member('node_modules/branch', { version: '1.5.0' }),
      ...member('node_modules/old', { name: 'leaf' }),
    };
    const app = member('app', { dependencies: DEPENDENCIES }, { 'index.js': passOn('branch', 'old') });
    expect(await valueOfApp({ ...WORKSPACE, ...app, ...installed, ...lock('app') }, { npm })).toEqual([
      '1.1.0',
      '1.0.0',
    ]);
  });

  test('that is out of date gets a warning, and holds for the rest', async () => {
    const sources = bundle({ dependencies: { ...DEPENDENCIES, old: 'npm:leaf@2' } });
    expect(await resultOf(await packed({ ...sources, ...lock() }, { npm }))).toEqual([
      ['1.1.0', '2.0.0'],
      [expect.stringMatching(/is out of date.* old@npm:leaf@2$/)],
    ]);
  });

  test('gives way to a newer override, with a warning', async () => {
    const sources = bundle({ [format === 'npm' ? 'overrides' : 'resolutions']: { leaf: '2.0.0' } });
    expect(await resultOf(await packed({ ...sources, ...lock() }, { npm }))).toEqual([
      ['2.0.0', '1.0.0'],
      [expect.stringContaining('leaf@2.0.0')],
    ]);
  });
});

test.each(['npm', 'pnpm 5', 'pnpm 6', 'pnpm 9', 'Yarn 1'])(
  'a lockfile of %s has its checksums checked',
  async (format) => {
    const [name, text] = lockSamples((release) => sumOf(release.replace('leaf@1.1.0', 'leaf@1.2.0')))[format];
    expect((await faultOf(packed({ ...bundle(), [name]: text }, { npm }))).message).toMatch(/integrity/i);
  },
);

test.each([
  { pnpm: { overrides: { 'branch@1>leaf': '2.0.0' } } },
  { pnpm: { overrides: { 'leaf@>=1 <2': '2.0.0' } } },
  { resolutions: { '**/branch/leaf': '$leaf' }, devDependencies: { leaf: '2.0.0' } },
  { overrides: { branch: { leaf: '2.0.0' } } },
])("with no lockfile, the workspace's %j applies", async (json) => {
  const app = member('app', { dependencies: { branch: '1.0.0' } }, { 'index.js': passOn('branch') });
  expect(await valueOfApp({ 'package.json': { workspaces: ['app'], ...json }, ...app }, { npm })).toEqual(['2.0.0']);
});

test.each([
  ['^1', '1.0.0'],
  ['^2', '2.0.0'],
])("a sibling's range %s gets %s beside the bundle's 1.0.0", async (range, version) => {
  const files = {
    ...WORKSPACE,
    ...member('app', { dependencies: { leaf: '1.0.0', lib: '*' } }, { 'index.js': passOn('leaf', 'lib') }),
    ...member('lib', { dependencies: { leaf: range } }, { 'index.js': passOn('leaf') }),
  };
  expect(await valueOfApp(files, { npm })).toEqual(['1.0.0', version]);
});

const yarnLock = (...entries) =>
  entries
    .map(([key, version]) => `"${key}":\n  version "${version}"\n  resolved "https://registry.example/a.tgz"\n`)
    .join('\n');

test("under Yarn, a peer is the dependent's copy, and one that nobody provides is not fetched", async () => {
  const lock = yarnLock(['plugin@1', '1.0.0'], ['leaf@^1', '1.0.0'], ['leaf@*', '2.0.0']);
  const sources = bundle({ dependencies: { plugin: '1', leaf: '^1' } }, passOn('plugin'));
  expect(await resultOf(await packed({ ...sources, 'yarn.lock': lock }, { npm }))).toEqual([['1.0.0'], undefined]);
});

test("a lockfile may vouch for a release that has a member's name", async () => {
  const files = {
    'package.json': { workspaces: ['app', 'leaf'] },
    'yarn.lock': yarnLock(['leaf@^1', '1.1.0']),
    ...member('app', { dependencies: { leaf: '^1' } }, { 'index.js': passOn('leaf') }),
    ...member('leaf', { version: '3.0.0' }),
  };
  expect((await exportsOf(await packApp(files, { npm }))).default).toEqual(['1.1.0']);
});

test('members that differ only in what the lockfile has for them do not share cached dependencies', async () => {
  const release = (version) => ({ version, integrity: sumOf(`leaf@${version}`) });
  const packages = { 'app/node_modules/leaf': release('1.0.0'), 'lib/node_modules/leaf': release('1.1.0') };
  const nameless = (folder) =>
    member(folder, { name: undefined, dependencies: { leaf: '^1' } }, { 'index.js': passOn('leaf') });
  const lock = { 'package-lock.json': { lockfileVersion: 3, packages } };
  const root = folderOf({ ...WORKSPACE, ...lock, ...nameless('app'), ...nameless('lib') });
  const options = { defaultName: 'bundle', npm, cache: { directory: folderOf(), session: '' } };
  const value = async (folder) => (await exportsOf(await packDirectory(join(root, folder), options))).default;
  expect([await value('app'), await value('lib')]).toEqual([['1.0.0'], ['1.1.0']]);
});
