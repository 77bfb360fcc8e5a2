// Packing as the operator does it: what is costly goes to another process.
import { readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { exportsOf, folderOf, packed } from '../loader/harness.ts';
import { serve, useTracker } from '../sources/harness.ts';
import { noise } from '../support/dependencies.ts';
import { startNpmRegistry } from '../support/registries.ts';
import { tarOf } from '../support/tar.ts';

const packingMemoryBytes = 300 * 2 ** 20;
let registry;

const publish = (version) =>
  registry.publish({ 'package.json': { name: 'leaf', version }, 'index.js': `module.exports = '${version}';` });
const dependent = (text) => ({
  inline: {
    'package.json': JSON.stringify({ dependencies: { leaf: '^1' } }),
    'index.js': `exports.answer = '${text} ' + require('leaf');`,
  },
});

beforeAll(async () => {
  registry = await startNpmRegistry();
  await publish('1.0.0');
});
afterAll(() => registry?.close());

test('edits keep the dependencies that were packed once, and a retry resolves them again', async () => {
  const { follow, kept } = useTracker({ packingMemoryBytes, npmRegistry: registry.url });
  const answer = async (text, fields = {}) => {
    await follow(dependent(text), fields, 'shop').ready();
    return (await exportsOf(kept.at(-1))).answer;
  };
  expect(await answer('one')).toBe('one 1.0.0');
  await publish('1.1.0');
  expect(await answer('two')).toBe('two 1.0.0');
  expect(await answer('two', { retry: 'now' })).toBe('two 1.1.0');
});

test('a packer keeps to the allowed hosts, and reports a fault with its place', async () => {
  const target = await serve((_, response) => response.end());
  const npmRegistry = `http://localhost:${target.port}`;
  const { follow } = useTracker({ packingMemoryBytes, npmRegistry, allowedHosts: ['127.0.0.1'] });
  expect(await follow(dependent('one')).failed()).toMatchObject({ code: 'SourceHostNotAllowed' });
  expect(target.requests).toEqual([]);
  const broken = { inline: { 'index.js': '\nlet let;', 'data.txt': 'x'.repeat(300_000) } };
  expect(await follow(broken).failed()).toMatchObject({ code: 'SourceSyntax', location: 'index.js:2:5' });
});

test('a package that takes too much memory fails alone, and delays no small one', async () => {
  const scratchDirectory = folderOf();
  const { follow, put } = useTracker({ packingMemoryBytes, scratchDirectory });
  const content = `exports.a = [${'[],'.repeat(5_000_000)}];`;
  put('ConfigMap/costly', { 'a.tgz': gzipSync(tarOf([{ path: 'index.js', content }])) });
  const costly = follow({ configMapRef: { name: 'costly' } });
  await follow({ inline: { 'index.js': '' } }).ready();
  expect(costly.state().state).toBe('pending');
  expect(await costly.failed()).toMatchObject({
    code: 'PackingOverLimit',
    message: expect.stringContaining('300 MiB'),
  });
  await expect.poll(() => readdirSync(scratchDirectory)).toEqual([]);

  const large = { 'index.js': '', 'data.bin': noise('data', 500_000) };
  put('ConfigMap/large', large);
  const { digest } = await packed(large, { defaultName: 'hello' });
  expect((await follow({ configMapRef: { name: 'large' } }).ready()).digest).toBe(digest);
});
