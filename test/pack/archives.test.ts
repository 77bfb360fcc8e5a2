import { randomBytes } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { packArchive, packFiles, readArtifact } from '../../operator/pack/index.ts';
import { ARCHIVE_LIMITS } from '../../runtime/protocol/index.ts';
import { faultOf, packed } from '../loader/harness.ts';
import { serve, useTracker } from '../sources/harness.ts';
import { tarOf } from '../support/tar.ts';

const options = { defaultName: 'sample' };
const index = { path: 'index.js', content: 'export const a = 1;' };

test('a package has one digest in any order, folder or compression', async () => {
  const asset = { path: 'data/a.txt', content: 'a' };
  const inFolder = [
    { path: 'package/', type: 'Directory' },
    ...[asset, index].map((entry) => ({ ...entry, path: `./package/${entry.path}`, mtime: new Date() })),
  ];
  const { digest } = await packed({ [index.path]: index.content, [asset.path]: asset.content });
  expect((await packArchive(tarOf([index, asset]), options)).digest).toBe(digest);
  expect((await packArchive(gzipSync(tarOf(inFolder)), options)).digest).toBe(digest);
});

test('the digest does not depend on the machine or the version of Node', async () => {
  expect((await packed({ [index.path]: index.content })).digest).toMatchInlineSnapshot(
    `"sha256:408e1cee88002595e233d6b721f9006b8ffd86bd20f93296e780dde477f50317"`,
  );
});

test('an artifact passes through with its digest, even when it was decompressed', async () => {
  const artifact = await packed({ 'index.ts': 'export const a: number = 1;' });
  expect(await packArchive(artifact.archive, { defaultName: 'other' })).toEqual(artifact);
  expect(await readArtifact(gunzipSync(artifact.archive))).toMatchObject({
    digest: artifact.digest,
    manifest: artifact.manifest,
  });
});

describe('private files in an archive', () => {
  const secret = { path: 'secret.yaml', content: 'kind: Secret\nstringData: { a: b }' };
  const hidden = ['.env', 'lib/.env.local', '.npmrc', '.git/config', '.ssh/id'].map((path) => ({ path, content: 'a' }));
  const archive = tarOf([index, secret, ...hidden].map((entry) => ({ ...entry, path: `hello/${entry.path}` })));

  test('are left out', async () => {
    const { digest } = await packArchive(tarOf([index]), options);
    expect((await packArchive(archive, options)).digest).toBe(digest);
  });

  test('stay in an artifact that was packed with them, which can also be made again from its source', async () => {
    const { digest, manifest, archive: artifact } = await packArchive(archive, { ...options, keepPrivate: true });
    expect(gunzipSync(artifact).includes('.git/config')).toBe(true);
    expect(await packArchive(artifact, options)).toEqual({ digest, manifest, archive: artifact });
    const { url } = await serve((_, response) => response.end(archive));
    const stored = { digest, manifest, pinned: { source: { url: { url } } } };
    expect((await useTracker().tracker.refetch(stored, 'sample')).digest).toBe(digest);
  });
});

test('files that compress to more than the limit are refused for that', async () => {
  const noise = Buffer.alloc(ARCHIVE_LIMITS.archiveBytes + 2 ** 20, randomBytes(2 ** 16));
  const files = new Map([
    ['index.js', Buffer.from('')],
    ['data.bin', noise],
  ]);
  expect(await faultOf(packFiles(files, options))).toMatchObject({
    code: 'ArchiveOverLimit',
    message: expect.stringContaining('64 MiB'),
  });
});

const whole = tarOf([{ ...index, content: ' '.repeat(2000) }]);
const manyFiles = () => tarOf(Array.from({ length: ARCHIVE_LIMITS.files + 1 }, (_, n) => ({ path: `f${n}` })));

test.each([
  ['a path that climbs out', () => tarOf([index, { path: 'a/../../x' }]), 'ArchiveUnsafe', 'a/../../x'],
  ['an absolute path', () => tarOf([index, { path: '/x' }]), 'ArchiveUnsafe', '/x'],
  ['a Windows path', () => tarOf([index, { path: '..\\x' }]), 'ArchiveUnsafe', 'inside'],
  [
    'a symbolic link',
    () => tarOf([index, { path: 'l', type: 'SymbolicLink', linkpath: '..' }]),
    'ArchiveUnsafe',
    'SymbolicLink',
  ],
  ['a hard link', () => tarOf([index, { path: 'l', type: 'Link', linkpath: '../x' }]), 'ArchiveUnsafe', 'Link'],
  ['a file that is also a folder', () => tarOf([index, { path: 'index.js/a' }]), 'ArchiveUnsafe', 'both'],
  ['a web page', () => Buffer.from('<html>'.repeat(200)), 'ArchiveInvalid', 'not a whole tar'],
  ['a sign-in page', () => Buffer.from('\n<!DOCTYPE html><p>Sign in'), 'ArchiveInvalid', 'is an HTML page'],
  ['a gzipped page', () => gzipSync('<html>'), 'ArchiveInvalid', 'unpacks to a file that is an HTML page'],
  ['a JSON error', () => Buffer.from('{"error":"denied"}'), 'ArchiveInvalid', 'is JSON'],
  ['the bytes of a small zip', () => Buffer.from('504b03040a00', 'hex'), 'ArchiveInvalid', 'is a zip file'],
  ['the bytes of a large zip', () => Buffer.alloc(4096, '504b03040a00', 'hex'), 'ArchiveInvalid', 'is a zip file'],
  ['the bytes of xz', () => Buffer.from('fd377a585a00', 'hex'), 'ArchiveInvalid', 'with xz'],
  ['base64', () => Buffer.from(gzipSync(whole).toString('base64')), 'ArchiveInvalid', 'base64'],
  [
    'a stray file beside its folder',
    () => tarOf([{ path: '.DS_Store' }, { ...index, path: 'hello/index.js' }]),
    'EntryMissing',
    'The folder hello holds index.js, but .DS_Store lies beside it',
  ],
  ['an entry in capitals', () => tarOf([{ path: 'Index.js' }]), 'EntryMissing', 'though it has Index.js'],
  ['no bytes', () => Buffer.alloc(0), 'ArchiveInvalid', 'not a whole tar'],
  ['a cut tar', () => whole.subarray(0, 1024), 'ArchiveInvalid', 'ends early'],
  ['a cut tar in a whole gzip', () => gzipSync(whole.subarray(0, 1024)), 'ArchiveInvalid', 'not a whole tar'],
  ['a cut gzip', () => gzipSync(whole).subarray(0, -10), 'ArchiveInvalid', 'end of file'],
  ['two layers of gzip', () => gzipSync(gzipSync(whole)), 'ArchiveInvalid', 'twice'],
  ['too many bytes', () => Buffer.alloc(ARCHIVE_LIMITS.archiveBytes + 1), 'ArchiveOverLimit', '64 MiB'],
  [
    'a file that says it is too large',
    () => tarOf([{ path: 'a', size: ARCHIVE_LIMITS.unpackedBytes + 1 }]),
    'ArchiveOverLimit',
    '256 MiB',
  ],
  [
    'endless padding',
    () => Buffer.concat([gzipSync(whole), ...Array(400).fill(gzipSync(Buffer.alloc(2 ** 20)))]),
    'ArchiveOverLimit',
    '256 MiB',
  ],
  ['too many files', manyFiles, 'ArchiveOverLimit', '50000'],
  [
    'a later format',
    () => tarOf([{ path: 'graft.manifest.json', content: '{"format":2}' }]),
    'ArtifactInvalid',
    'format 2',
  ],
])('an archive with %s is refused', async (_name, make, code, words) => {
  expect(await faultOf(packArchive(make(), options))).toMatchObject({ code, message: expect.stringContaining(words) });
});
