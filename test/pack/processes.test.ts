import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { packArchive, packDirectory } from '../../operator/pack/index.ts';
import { readArchive } from '../../runtime/protocol/packaging/archive.ts';
import { faultOf } from '../loader/harness.ts';
import { testFolder } from '../support/folders.ts';
import { startNpmRegistry, tarball } from '../support/registries.ts';

const SERVER = { defaultName: 'sample', process: { server: true } };
const pack = (files, options = {}) => packDirectory(testFolder(files), { ...SERVER, ...options });

async function pathsIn({ archive }) {
  const paths = [];
  await readArchive(archive, (path) => paths.push(path));
  return paths.filter((path) => !path.startsWith('graft.')).sort();
}

describe('the command of a server', () => {
  const files = { 'index.js': '', 'app.js': '', 'dist/main.js': '', 'my app.ts': '' };

  test.each([
    [{ start: 'node app.js' }, { file: 'app.js', flags: [], args: [] }],
    [{ start: 'node .' }, { file: 'index.js' }],
    [{ start: 'nest start', 'start:prod': 'node dist/main' }, { file: 'dist/main.js' }],
    [
      { start: 'cross-env A=1 B="x=y z" node -r ./dist/main.js --enable-source-maps ./app --port 80' },
      {
        file: 'app.js',
        flags: ['-r', './dist/main.js', '--enable-source-maps'],
        args: ['--port', '80'],
        env: { A: '1', B: 'x=y z' },
      },
    ],
    [
      { start: `node --watch --env-file .env --import tsx --inspect=9229 'my app.ts'` },
      { file: 'my app.ts', flags: [] },
    ],
    [{ start: 'node app.js && echo done' }, { file: 'index.js' }],
    [{ start: 'node -e app.js' }, { file: 'index.js', flags: [] }],
  ])('follows %j', async (scripts, start) => {
    expect((await pack({ ...files, 'package.json': { scripts } })).manifest.start).toMatchObject(start);
  });

  test("takes an entry that is named, with the script's flags", async () => {
    const json = { scripts: { start: 'node --no-warnings app.js' } };
    const { manifest } = await pack(
      { ...files, 'package.json': json },
      { process: { server: true, entry: 'dist/main.js' } },
    );
    expect(manifest.start).toEqual({ file: 'dist/main.js', flags: ['--no-warnings'], args: [] });
  });

  test('is no part of a shared bundle, or of one with start', async () => {
    const sources = { ...files, 'package.json': { scripts: { start: 'node app.js' } } };
    const shared = await pack(sources, { process: undefined });
    expect(shared.manifest).not.toHaveProperty('start');
    expect((await pack(sources, { process: { server: false } })).digest).toBe(shared.digest);
  });

  test('is found unasked in a package that has no entry', async () => {
    const archive = await tarball({ 'package.json': { name: 'shop' }, 'server.js': '' });
    expect((await packArchive(archive, { defaultName: 'sample' })).manifest.start.file).toBe('server.js');
  });

  test.each([
    [{ scripts: { start: 'node dist/gone.js' } }, undefined, 'runs dist/gone.js'],
    [{}, 'gone.js', 'gone.js is not in the package'],
    [{ scripts: { start: 'next start' } }, undefined, '.next/standalone/server.js'],
  ])('is missing for %j and the entry %s', async (json, entry, words) => {
    expect(await faultOf(pack({ 'package.json': json }, { process: { server: true, entry } }))).toMatchObject({
      code: 'EntryMissing',
      message: expect.stringContaining(words),
      remedy: expect.stringContaining('Build the package first'),
    });
  });
});

describe('built output', () => {
  test.each([{}, { main: 'build/index.js' }])('is packed though git ignores it, for %j', async (json) => {
    const built = { 'build/index.js': '', 'build/client/.well-known/a': '', 'build/.env': 'A=1' };
    const artifact = await pack({ 'package.json': json, '.gitignore': 'build\nnotes', notes: '', ...built });
    expect(await pathsIn(artifact)).toEqual(['build/client/.well-known/a', 'build/index.js', 'package.json']);
  });

  test('is named when a bundle imports it and git ignores it', async () => {
    const files = { 'index.js': `import './build/handler.js';`, 'build/handler.js': '', '.gitignore': 'build' };
    expect(await faultOf(pack(files, { process: undefined }))).toMatchObject({
      message: expect.stringContaining('build/handler.js is there'),
      remedy: expect.stringContaining('.gitignore'),
    });
  });

  test('does not bring what is ignored among sources', async () => {
    const sources = { 'src/index.js': '', 'src/a.js': '', 'src/key.pem': '', '.gitignore': '*.pem' };
    const artifact = await pack({ 'package.json': { main: 'src/index.js' }, ...sources });
    expect(await pathsIn(artifact)).toEqual(['package.json', 'src/a.js', 'src/index.js']);
  });

  test("of Next.js is packed alone, with its assets and its links, from the project's folder or its own", async () => {
    const json = { dependencies: { next: '16', untraced: '1' } };
    const project = testFolder({
      'package.json': json,
      'app/page.js': '<h1 />',
      'public/logo.svg': '',
      '.next/cache/big': '',
      '.next/static/a.js': '',
      '.next/standalone/package.json': json,
      '.next/standalone/server.js': 'process.env.__NEXT_PRIVATE_STANDALONE_CONFIG = "{}";',
      '.next/standalone/.next/BUILD_ID': '',
      '.next/standalone/node_modules/next/index.js': '',
    });
    const standalone = join(project, '.next/standalone');
    symlinkSync('../node_modules/next', join(standalone, '.next/linked'));
    symlinkSync('..', join(standalone, '.next/loop'));
    symlinkSync(testFolder({ secret: '' }), join(standalone, 'outside'));
    const own = ['.next/BUILD_ID', '.next/linked/index.js', 'node_modules/next/index.js', 'package.json', 'server.js'];
    const withAssets = [...own, '.next/static/a.js', 'public/logo.svg'].map((path) => `.next/standalone/${path}`);

    expect(await pathsIn(await packDirectory(project, SERVER))).toEqual([...withAssets.sort(), 'package.json']);
    expect(await pathsIn(await packDirectory(standalone, { defaultName: 'sample' }))).toEqual(own);
  });
});

describe('native addons', () => {
  const BINARIES = ['linux-x64', 'linux-arm64', 'linux-x64-musl', 'darwin-arm64'];
  const release = (name, json = {}, files = {}) => ({
    'package.json': { name, version: '1.0.0', ...json },
    'index.js': '',
    ...files,
  });
  const family = (prefix) => ({
    optionalDependencies: Object.fromEntries(BINARIES.map((name) => [prefix + name, '1.0.0'])),
  });
  const binary = (prefix, name) =>
    release(prefix + name, { os: [name.split('-')[0]], cpu: [name.split('-')[1]] }, { 'a.node': '' });
  const installed = (files) =>
    Object.fromEntries(
      Object.entries(files).map(([path, content]) => [`node_modules/${files['package.json'].name}/${path}`, content]),
    );
  const using = (name) => ({ 'package.json': { dependencies: { [name]: '1' } }, 'index.js': `require('${name}');` });
  const addonsIn = async (artifact) => (await pathsIn(artifact)).filter((path) => path.endsWith('.node'));

  let registry;
  beforeAll(async () => {
    registry = await startNpmRegistry();
    for (const name of BINARIES) await registry.publish(binary('image-', name));
    await registry.publish(release('image', family('image-')));
  });
  afterAll(() => registry?.close());

  test("are fetched for both of the pods' architectures, whichever is installed", async () => {
    const npm = { registry: registry.url };
    const onLaptop = {
      ...using('image'),
      ...installed(release('image', family('image-'))),
      ...installed(binary('image-', 'darwin-arm64')),
    };
    const artifact = await pack(onLaptop, { npm });
    expect(await addonsIn(artifact)).toEqual([
      'node_modules/image-linux-arm64/a.node',
      'node_modules/image-linux-x64/a.node',
    ]);
    expect((await pack(using('image'), { npm })).digest).toBe(artifact.digest);
    const local = await pack(onLaptop, { npm, platforms: [{ os: 'darwin', cpu: 'arm64' }] });
    expect(await addonsIn(local)).toEqual(['node_modules/image-darwin-arm64/a.node']);
  });

  test("within one package are kept for the pods' platforms", async () => {
    const prebuilds = ['linux-x64/a.glibc', 'linux-x64/a.musl', 'win32-x64/a'].map((name) => [
      `prebuilds/${name}.node`,
      '',
    ]);
    const hash = installed(release('hash', {}, { 'binding.gyp': '', ...Object.fromEntries(prebuilds) }));
    expect(await addonsIn(await pack({ ...using('hash'), ...hash }))).toEqual([
      'node_modules/hash/prebuilds/linux-x64/a.glibc.node',
    ]);
  });

  test('that need compiling are refused, and a shared bundle is told of a process', async () => {
    const files = {
      ...using('db'),
      ...installed(release('db', {}, { 'binding.gyp': '', 'build/Release/db.node': '' })),
    };
    expect(await faultOf(pack(files))).toMatchObject({
      code: 'AddonNotPrebuilt',
      message: expect.stringContaining('db'),
    });
    expect(await faultOf(pack(files, { process: undefined }))).toMatchObject({
      code: 'NativeAddon',
      remedy: expect.stringContaining('spec.process'),
    });
  });

  test.each([undefined, { server: true }])(
    'do not include next or its compilers, for the process %j',
    async (process) => {
      const files = {
        ...using('next'),
        ...installed(release('next', family('@next/swc-'))),
        ...installed(binary('@next/swc-', 'linux-x64')),
      };
      expect((await pathsIn(await pack(files, { process }))).join()).toMatch(
        /^index.js,(node_modules\/next\/[^,]+,)+package.json$/,
      );
    },
  );
});
