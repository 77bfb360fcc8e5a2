import { readdirSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { packDirectory } from '../../operator/pack/index.ts';
import { faultOf, folderOf, loaded, packed } from '../loader/harness.ts';

const options = { defaultName: 'sample' };
const withJson = (json) => ({ 'index.js': '', 'package.json': json });

async function pathsIn(artifact) {
  const { directory } = await loaded(artifact);
  const paths = readdirSync(directory, { recursive: true }).filter((path) => statSync(join(directory, path)).isFile());
  return paths.filter((path) => !path.startsWith('graft.')).sort();
}

test('a bundle with no package.json gets its name, and the peers that it imports', async () => {
  const { manifest } = await packed({
    'index.ts': `import type { FastifyInstance } from 'fastify'; export { z } from 'zod/v4';`,
  });
  expect(manifest).toEqual({
    format: 1,
    name: 'sample',
    version: '0.0.0',
    activator: 'index.ts',
    peers: { zod: { range: '*', optional: false } },
  });
});

test('declared peers are in the manifest, but for graft-operator', async () => {
  const peerDependencies = { constructor: '^1', b: '2.x', 'graft-operator': '*' };
  const { manifest } = await packed(withJson({ peerDependencies, peerDependenciesMeta: { b: { optional: true } } }));
  expect(manifest.peers).toEqual({
    constructor: { range: '^1', optional: false },
    b: { range: '2.x', optional: true },
  });
});

test.each([
  ['SourceSyntax', 'index.ts:2:13', { 'index.ts': `type A = 1;\nconst é: A =;` }],
  [
    'SourceSyntax',
    'a.js:2:9',
    { 'index.js': `export const f = () => import('./a.js');`, 'a.js': `import 'fs';\nlet a = ;` },
  ],
  ['SourceSyntax', 'index.js:1:1', { 'index.js': `}); (function () {` }],
  ['ImportMissing', 'index.ts:3:19', { 'index.ts': `type A = 1;\n\nexport { a } from './a.js';` }],
  ['ImportMissing', 'a.js:1:9', { 'index.js': `require('./a')`, 'a.js': `require('left-pad')` }],
  ['ImportMissing', 'index.js:1:8', { 'index.js': `import '../outside.js';` }],
  ['ImportMissing', 'index.js:1:31', { 'index.js': `import { createRuntime } from 'graft-operator';` }],
  ['ImportMissing', 'index.js:1:8', { 'index.js': `import './a.css';`, 'a.css': 'a {}' }],
  ['SourceSyntax', 'index.js:100001:5', { 'index.js': `${'a = 1;\n'.repeat(100_000)}a = ;` }],
  ['NativeAddon', 'index.js:1:9', { 'index.js': `require('./a.node')`, 'a.node': '' }],
])('%s is reported at %s', async (code, location, sources) => {
  expect(await faultOf(packed(sources))).toMatchObject({ code, location, remedy: expect.any(String) });
});

test.each([
  ['EntryMissing', 'no index.ts', { 'main.js': '' }],
  ['EntryMissing', 'dist/index.js', { 'package.json': { main: 'dist/index.js' } }],
  ['EntryMissing', 'boot.js', withJson({ graft: { activator: 'boot.js' } })],
  ['PackageInvalid', 'not valid JSON', withJson('{')],
  ['PackageInvalid', 'version: is not a version', withJson({ version: 'one' })],
  ['PackageInvalid', 'activater', withJson({ graft: { activater: false } })],
  ['PackageInvalid', 'dependencies', withJson({ dependencies: { '../a': '1' } })],
  ['PackageInvalid', 'workspace:*', withJson({ peerDependencies: { a: 'workspace:*' } })],
  ['NativeAddon', 'sample', { 'index.js': '', 'binding.gyp': '{}' }],
  ['SourceSyntax', 'JSON', { 'index.ts': '', 'tsconfig.json': '{ a' }],
  ['UnknownEncoding', 'index.js', { 'index.js': Buffer.from(`exports.a = 'été';`, 'latin1') }],
  ['ArchiveUnsafe', '../a.js', { 'index.js': '', '../a.js': '' }],
  ...[
    'file:../a',
    '../a',
    'link:a',
    'a.tgz',
    'someone/a',
    'git+https://example.com/a.git',
    'https://example.com/a',
    'npm:a@file:b',
  ].map((spec) => ['DependencyRefused', spec, withJson({ dependencies: { a: spec } })]),
])('%s names %s', async (code, words, sources) => {
  expect(await faultOf(packed(sources))).toMatchObject({ code, message: expect.stringContaining(words) });
});

test('what is guarded or unreachable packs, and fails with the remedy only when it is tried', async () => {
  const { code } = await loaded({
    'index.js': `try { require('a'); } catch {} if (!process) require('b'); exports.later = () => require('c');`,
    'old.js': Buffer.from(`exports.a = 'été';`, 'latin1'),
    'demo.js': `import 'd';`,
    'template.ts': `<% broken %>`,
  });
  expect((await code.import('.')).later).toThrow(/Cannot find module 'c'\n.*peerDependencies/);
  await expect(code.import('./template')).rejects.toThrow(SyntaxError);
});

test('a folder gives what npm would publish, without secrets, clutter or links', async () => {
  const clutter = [
    '.env',
    'lib/.env.local',
    '.npmrc',
    '.git/HEAD',
    'test/a.js',
    'a.test.ts',
    'old.tgz',
    'ignored.txt',
    'deploy/secret.yaml',
    'node_modules/unused/index.js',
  ];
  const folder = folderOf({
    ...Object.fromEntries(clutter.map((path) => [path, ''])),
    ...withJson({}),
    'public/.well-known/a': '',
    '.gitignore': 'ignored.txt',
    'package-lock.json': {},
  });
  symlinkSync('.env', join(folder, 'link.txt'));
  const artifact = await packDirectory(folder, { ...options, exclude: ['deploy'] });
  expect(await pathsIn(artifact)).toEqual(['index.js', 'package.json', 'public/.well-known/a']);
  expect(await faultOf(packDirectory(join(folder, 'absent'), options))).toMatchObject({ code: 'PackageUnreadable' });
});

test("a Secret's manifest stays out of the artifact, however it is written, unless `files` asks for it", async () => {
  const manifest = 'apiVersion: v1\nkind: Secret\nstringData: { password: hunter2 }\n';
  const files = {
    'k8s/plain.yaml': manifest,
    'k8s/base/windows.YML': Buffer.from(`\ufeff${manifest.replaceAll('\n', '\r\n')}`, 'utf16le'),
    'k8s/list.yaml': 'kind: List\nitems: [{ "kind": "Secret", "data": { "a": "{{ .Values.a }}" } }]',
    'content/page.yaml': 'kind: Secretariat\ndata: none',
  };
  const pathsWith = async (json) => pathsIn(await packDirectory(folderOf({ ...withJson(json), ...files }), options));
  expect(await pathsWith({})).toEqual(['content/page.yaml', 'index.js', 'package.json']);
  expect(await pathsWith({ files: ['index.js', 'k8s/plain.yaml'] })).toContain('k8s/plain.yaml');
});

const installed = (name, json, files = {}) =>
  Object.fromEntries(
    Object.entries({ 'package.json': { name, version: '1.0.0', ...json }, ...files }).map(([path, content]) => [
      `node_modules/${name}/${path}`,
      content,
    ]),
  );
const addon = installed('addon', {}, { 'index.js': `module.exports = require('./build/a.node');`, 'build/a.node': '' });

test('a native dependency is refused', async () => {
  const folder = folderOf({ ...withJson({ dependencies: { addon: '1' } }), ...addon });
  expect(await faultOf(packDirectory(folder, options))).toMatchObject({
    code: 'NativeAddon',
    remedy: expect.stringContaining('system package'),
  });
});

test('an optional addon, or a package for one platform, is left out', async () => {
  const folder = folderOf({
    ...withJson({ optionalDependencies: { addon: '1', mac: '1' } }),
    ...addon,
    ...installed('mac', { os: ['darwin'] }),
  });
  expect(await pathsIn(await packDirectory(folder, options))).toEqual(['index.js', 'package.json']);
});

test('what an install script built is left out', async () => {
  const built = installed('fast', {}, { 'lib/build/config.gypi': '', 'lib/build/Release/a.node': '' });
  const folder = folderOf({ ...withJson({ dependencies: { fast: '1' } }), ...built });
  expect(await pathsIn(await packDirectory(folder, options))).toEqual([
    'index.js',
    'node_modules/fast/package.json',
    'package.json',
  ]);
});

test("a dependency's addon is reported when it is loaded", async () => {
  const user = installed(
    'user',
    { dependencies: { addon: '1' } },
    { 'index.js': `exports.fast = () => require('addon');` },
  );
  const folder = folderOf({
    ...withJson({ dependencies: { user: '1' } }),
    'index.js': `export * from 'user';`,
    ...user,
    ...addon,
  });
  const { code } = await loaded(await packDirectory(folder, options));
  expect((await code.import('.')).fast).toThrow(
    expect.objectContaining({ fault: expect.objectContaining({ code: 'NativeAddon' }) }),
  );
});

test('an aborted pack stops', async () => {
  await expect(packed({ 'index.js': '' }, { signal: AbortSignal.abort() })).rejects.toMatchObject({
    name: 'AbortError',
  });
});
