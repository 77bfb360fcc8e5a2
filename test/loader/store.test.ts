import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, realpathSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openArtifacts } from '../../runtime/artifacts/store.ts';
import { layersOf } from '../../runtime/protocol/packaging/layers.ts';
import { shopWith } from '../support/dependencies.ts';
import { tarOf } from '../support/tar.ts';
import { faultOf, folderOf, packed } from './harness.ts';

const LONG = `${'dossier-é/'.repeat(30)}${'n'.repeat(120)}.txt`;

test('a new process finds whole artifacts, and clears away what was half written', async () => {
  const folder = folderOf();
  const { digest, archive, manifest } = await packed({ 'index.js': '', [LONG]: 'long', 'run.sh': '#!/bin/sh\n' });
  await openArtifacts(folder).add(digest, archive);
  mkdirSync(join(folder, 'scratch-cut-short/package'), { recursive: true });

  const artifacts = openArtifacts(folder);
  const stored = artifacts.open(digest);
  expect(stored.manifest).toEqual(manifest);
  expect(readFileSync(join(stored.directory, LONG), 'utf8')).toBe('long');
  expect(statSync(join(stored.directory, 'run.sh')).mode & 0o100).toBe(0o100);
  expect(await artifacts.read(digest)).toEqual(archive);
  expect(readdirSync(folder)).toHaveLength(1);
});

test('wrong, cut or escaping archives leave nothing behind', async () => {
  const parent = folderOf();
  const artifacts = openArtifacts(join(parent, 'store'));
  const [one, other] = [await packed({ 'index.js': '1' }), await packed({ 'index.js': '2' })];
  const escaping = tarOf([{ path: '../../../outside', content: 'x' }]);
  const escapingDigest = `sha256:${createHash('sha256').update(escaping).digest('hex')}`;

  expect(await faultOf(artifacts.add(one.digest, other.archive))).toMatchObject({ code: 'ArtifactCorrupt' });
  expect(await faultOf(artifacts.add(one.digest, one.archive.subarray(0, -9)))).toMatchObject({
    code: 'ArchiveInvalid',
  });
  expect(await faultOf(artifacts.add(escapingDigest, escaping))).toMatchObject({ code: 'ArchiveUnsafe' });
  expect(readdirSync(parent, { recursive: true })).toEqual(['store']);
  expect(() => artifacts.open(one.digest)).toThrow('is not on this pod');
});

test('adds and retains may race', async () => {
  const folder = folderOf();
  const artifacts = openArtifacts(folder);
  const [kept, dropped] = [await packed({ 'index.js': '1' }), await packed({ 'index.js': '2' })];
  await Promise.all([kept, dropped].map(({ digest, archive }) => artifacts.add(digest, archive)));

  const results = await Promise.allSettled([
    artifacts.retain(new Set()),
    artifacts.add(kept.digest, dropped.archive),
    artifacts.add(kept.digest, kept.archive),
    artifacts.add(kept.digest, kept.archive),
  ]);
  expect(results.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled', 'fulfilled']);
  expect(readFileSync(join(artifacts.open(kept.digest).directory, 'index.js'), 'utf8')).toBe('1');
  expect([artifacts.has(dropped.digest), await artifacts.read(dropped.digest)]).toEqual([false, undefined]);
  expect(readdirSync(folder)).toHaveLength(1);
});

test('the versions of a bundle share their dependencies, across a restart, until the last is gone', async () => {
  const folder = folderOf();
  const [one, two, three] = await Promise.all(['one', 'two', 'three'].map((text) => packed(shopWith(text))));
  const add = (store, { digest, archive }) => {
    const layers = layersOf(archive);
    return store.add(
      digest,
      layers.at(-2).bytes,
      layers.map((layer) => layer.digest),
    );
  };
  const real = (store, { digest }) => realpathSync(join(store.open(digest).directory, 'node_modules/classic'));
  const first = openArtifacts(folder);
  expect(await faultOf(add(first, two))).toMatchObject({ code: 'ArtifactAbsent' });
  await first.add(one.digest, one.archive);
  await add(first, two);
  expect(await faultOf(add(first, { ...three, archive: two.archive }))).toMatchObject({ code: 'ArtifactCorrupt' });
  const shared = real(first, one);
  await first.retain(new Set([two.digest]));

  const second = openArtifacts(folder);
  await add(second, three);
  expect([real(second, two), real(second, three)]).toEqual([shared, shared]);
  expect((await second.read(three.digest)).equals(three.archive)).toBe(true);

  const other = await packed({ ...shopWith('one'), 'package.json': { name: 'other', type: 'module' } });
  await add(second, other);
  expect(real(second, other)).not.toBe(shared);
  await second.retain(new Set());
  expect(readdirSync(folder)).toEqual([]);
});

test('a new process forgets an artifact whose list of layers is damaged, and can take it again', async () => {
  const folder = folderOf();
  const { digest, archive } = await packed(shopWith('one'));
  const first = openArtifacts(folder);
  await first.add(digest, archive);
  writeFileSync(join(first.open(digest).directory, '../layers.json'), '');
  const second = openArtifacts(folder);
  expect(second.has(digest)).toBe(false);
  await second.add(digest, archive);
  expect((await second.read(digest)).equals(archive)).toBe(true);
});
