import { hash } from 'node:crypto';
import { appendFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { inParts } from '../../cli/cluster/artifact-maps.ts';
import { packArchive, packDirectory, readArtifact } from '../../operator/pack/index.ts';
import { readArchive } from '../../runtime/protocol/packaging/archive.ts';
import { asLayer, layersOf } from '../../runtime/protocol/packaging/layers.ts';
import { exportsOf, faultOf, filesOf, folderOf, packed } from '../loader/harness.ts';
import { serve, useTracker } from '../sources/harness.ts';
import { installedPackage, noise, shopWith } from '../support/dependencies.ts';
import { tarOf } from '../support/tar.ts';

const LARGE = { bytes: 2_200_000 };

async function contentsOf({ archive }) {
  const files = new Map();
  await readArchive(archive, (path, content) => files.set(path, content));
  return files;
}

/** The bytes of the layers that only the second artifact has. */
function newBytes(before, after) {
  const known = new Set(layersOf(before.archive).map(({ digest }) => digest));
  return layersOf(after.archive).reduce((sum, { digest, bytes }) => sum + (known.has(digest) ? 0 : bytes.length), 0);
}

test('an artifact in layers is also one plain .tgz of format 1, with one digest however it is compressed', async () => {
  const artifact = await packed(shopWith('one'));
  const tar = gunzipSync(artifact.archive);
  expect(layersOf(artifact.archive).map(({ kind }) => kind)).toEqual(['dependencies', 'rest', 'rest']);
  expect(artifact).toMatchObject({ digest: `sha256:${hash('sha256', tar)}`, manifest: { format: 1 } });
  const { modules } = JSON.parse((await contentsOf(artifact)).get('graft.modules.json'));
  expect(Object.keys(modules)).toEqual(['index.js', 'node_modules/modern/index.js']);

  const inOnePiece = await packArchive(gzipSync(tar), { defaultName: 'other' });
  expect(inOnePiece.digest).toBe(artifact.digest);
  for (const each of [artifact, inOnePiece]) expect((await exportsOf(each)).answer).toBe('one module script');
});

test('a change makes new layers only for what it touches', async () => {
  const assets = { 'public/a.bin': noise('a', 300_000), 'public/b.bin': noise('b', 300_000) };
  const first = await packed({ ...shopWith('one', LARGE), ...assets });
  expect(newBytes(first, await packed({ ...shopWith('a longer line', LARGE), ...assets }))).toBeLessThan(2000);
  const bumped = newBytes(first, await packed({ ...shopWith('one', { ...LARGE, word: 'newer' }), ...assets }));
  expect(Math.round(bumped / LARGE.bytes)).toBe(1);
  const withoutDependencies = (code) => packed({ 'index.js': code, ...assets });
  expect(newBytes(await withoutDependencies('1'), await withoutDependencies('2'))).toBeLessThan(2000);
});

test('the ConfigMaps of two versions differ in one small part, and a source joins them again', async () => {
  const [first, second] = [await packed(shopWith('one', LARGE)), await packed(shopWith('two', LARGE))];
  const [before, { maps, source }] = [inParts(first), inParts(second)];
  expect([...maps.keys()].filter((name) => !before.maps.has(name))).toEqual([source.configMapRef.name]);
  expect(Math.max(...Array.from(maps.values(), ([, content]) => content.length))).toBe(2 ** 20);

  const { put, follow, lookups } = useTracker();
  for (const [name, [key, content]] of maps) put(`ConfigMap/${name}`, { [key]: content });
  expect((await follow(source).ready()).digest).toBe(second.digest);
  lookups.delete(`ConfigMap/${source.configMapRef.parts[1]}`);
  expect(await follow(source).failed()).toMatchObject({ code: 'SourceReferenceMissing' });
});

describe('layers that do not fit together are refused:', () => {
  const entries = (...paths) => tarOf(paths.map((path) => ({ path, content: 'x'.repeat(600) })));
  const open = (tar) => tar.subarray(0, 3 * 512);
  test.each([
    ['an own file among the dependencies', open(entries('a.js')), entries('b.js'), 'a.js is in the wrong layer'],
    ['a dependency after them', open(entries('node_modules/a')), entries('node_modules/b'), 'in the wrong layer'],
    ['a file that spans both', entries('node_modules/a').subarray(0, 1024), entries('b.js'), 'do not fit'],
    ['an early end', entries('node_modules/a'), entries('b.js'), 'do not fit'],
  ])('%s', async (_, dependencies, rest, words) => {
    const archive = Buffer.concat([asLayer('dependencies', gzipSync(dependencies)), asLayer('rest', gzipSync(rest))]);
    expect((await faultOf(readArtifact(archive))).message).toContain(words);
  });
});

describe('what never runs', () => {
  const clutter = { 'index.d.ts': '', 'index.d.ts.map': '', 'index.js.flow': '', 'README.md': '' };
  const mayBeRead = { 'index.js.map': '', LICENSE: '', 'source.ts': '', 'templates/README.md': '' };
  async function packedOf(code, own = '', more = {}) {
    const dependency = installedPackage('a', { 'index.js': code, ...clutter, ...mayBeRead });
    const files = await contentsOf(await packed({ 'index.js': own, 'own.d.ts': '', ...dependency, ...more }));
    expect([...files.keys()]).toEqual(
      expect.arrayContaining(['own.d.ts', ...Object.keys(mayBeRead).map((path) => `node_modules/a/${path}`)]),
    );
    return Object.keys(clutter).filter((path) => files.has(`node_modules/a/${path}`));
  }
  const declarations = ['index.d.ts', 'index.d.ts.map'];

  test('is left out of dependencies, though a comment mentions it', async () => {
    expect(await packedOf('// See README.md and index.d.ts.')).toEqual([]);
  });

  test('stays in a folder that is no package', async () => {
    const files = await contentsOf(await packed({ 'index.js': '', 'node_modules/a/index.d.ts': '' }));
    expect(files.has('node_modules/a/index.d.ts')).toBe(true);
  });

  test('stays when the package or the bundle names it, or a compiler is there to read it', async () => {
    expect(await packedOf(`exports.help = () => read('README.md');`)).toEqual(['README.md']);
    expect(await packedOf('exports.isTypes = (name) => /\\.d\\.ts$/.test(name);')).toEqual(declarations);
    expect(await packedOf('', 'exports.types = (name) => `node_modules/${name}/index.d.ts`;')).toEqual(declarations);
    expect(await packedOf('', '', installedPackage('typescript', { 'index.js': '' }))).toEqual(declarations);
  });
});

test('an artifact that the first release packed can be made again from its source', async () => {
  const files = { ...shopWith('one', { bytes: 10 }), 'node_modules/classic/index.d.ts': '' };
  const digest = 'sha256:8762533ddd97815859211400194257417f4c72e4b9a37717fac8ed1b9463a6b6';
  const archive = tarOf([...filesOf(files)].map(([path, content]) => ({ path, content })));
  const { url } = await serve((_, response) => response.end(archive));
  const stored = { digest, manifest: { name: 'shop', version: '1.0.0' }, pinned: { source: { url: { url } } } };
  const { tracker, put, follow } = useTracker();
  expect((await tracker.refetch(stored, 'shop')).digest).toBe(digest);
  put('ConfigMap/shop', Object.fromEntries(filesOf(files)));
  expect((await follow({ configMapRef: { name: 'shop' } }, { digest }).ready()).digest).toBe(digest);
});

describe.each([
  ['just installed', 0],
  ['installed long ago', 60_000],
])('with a cache, and dependencies that were %s,', (_, age) => {
  function project() {
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + age });
    onTestFinished(() => vi.useRealTimers());
    const [directory, cache] = [folderOf(shopWith('one')), { directory: folderOf(), session: '' }];
    const pack = (options = { cache }) => packDirectory(directory, { defaultName: 'shop', ...options });
    return { cache, pack, file: (path) => join(directory, path) };
  }

  test('a change of the own code packs no dependency, and gives what a fresh pack gives', async () => {
    const { cache, pack, file } = project();
    await pack();
    const entries = readdirSync(cache.directory);
    appendFileSync(file('index.js'), '// changed');
    expect(await pack()).toEqual(await pack({}));
    expect(entries.length).toBeGreaterThan(0);
    expect(readdirSync(cache.directory)).toEqual(entries);
  });

  test.each([
    ['an edit in place', (file) => appendFileSync(file('node_modules/classic/index.js'), '// patched')],
    ['a new file', (file) => writeFileSync(file('node_modules/classic/more.js'), '')],
    ['a deleted file', (file) => rmSync(file('node_modules/classic/data.bin'))],
    [
      'a dependency that is dropped',
      (file) => {
        writeFileSync(file('package.json'), JSON.stringify({ dependencies: { modern: '1' } }));
        writeFileSync(file('index.js'), '');
      },
    ],
  ])('%s is noticed', async (_name, change) => {
    const { pack, file } = project();
    const before = await pack();
    change(file);
    const after = await pack();
    expect(after.digest).not.toBe(before.digest);
    expect(after).toEqual(await pack({}));
  });

  test('the next process gives what a fresh pack gives', async () => {
    const { cache, pack, file } = project();
    const packAnew = async () => {
      vi.resetModules();
      return (await import('../../operator/pack/index.ts')).packDirectory(file(''), { defaultName: 'shop', cache });
    };
    await packAnew();
    appendFileSync(file('index.js'), '// changed');
    expect(await packAnew()).toEqual(await pack({}));
  });

  test('damaged entries are made again', async () => {
    const { cache, pack } = project();
    const before = await pack();
    for (const name of readdirSync(cache.directory)) writeFileSync(join(cache.directory, name), 'damaged');
    expect(await pack()).toEqual(before);
  });
});
