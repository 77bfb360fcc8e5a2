import { readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { GRAFT, launch, packageIn } from '../support/cli.ts';
import { useFolders, writeFiles } from '../support/folders.ts';
import { answering, config, feature, listening } from '../support/resources.ts';

const secret = (word) => ({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'login' }, stringData: { word } });
const settings = (word) => [config('cart', {}, { valuesFrom: [{ secretRef: { name: 'login' } }] }), secret(word)];

const directory = useFolders()({
  ...packageIn('hello', answering('hello', 'one')),
  ...packageIn('cart', listening('cart'), { name: '@acme/cart' }),
  'shop.yaml': [feature('shop', { bundles: [{ name: 'cart', source: { npm: { package: '@acme/cart' } } }] })],
  'settings.yml': settings('first-secret'),
});

let dev;
let url;
beforeAll(async () => {
  dev = launch([...GRAFT, 'dev', '.', '--port', '0'], directory);
  [, url] = await dev.says(/Try (http:\/\/127\.0\.0\.1:\d+)\/hello/);
  await dev.says(/Try \S+\/cart/);
});
afterAll(() => dev.stop());

const get = async (path) => {
  const response = await fetch(url + path);
  return response.ok ? response.text() : response.status;
};

/** Saves files, and waits for what the command says about it. */
async function save(files, pattern) {
  const from = dev.output().length;
  writeFiles(directory, files);
  await dev.says(pattern, from);
}

test("serves a package, and a Feature's member from its folder, with a Secret", async () => {
  expect(await get('/hello')).toBe('one');
  expect(await get('/cart')).toContain('first-secret');
  expect(dev.output()).not.toMatch(/Bundle\/cart|no bundle listens/);
});

test("says so when a member's code changes and its Feature's version does not", async () => {
  const code = readFileSync(join(directory, 'cart/index.ts'), 'utf8');
  expect(dev.output()).not.toMatch(/Feature\/shop\/cart serves/);
  await save({ 'cart/index.ts': `${code}\n// edited` }, /Feature\/shop\/cart serves/);
});

test('swaps on save, and on each atomic rename', async () => {
  await save({ 'hello/index.ts': answering('hello', 'two') }, /Bundle\/hello is ready/);
  expect(await get('/hello')).toBe('two');
  for (const text of ['three', 'four']) {
    writeFiles(directory, { 'hello/.index.ts.tmp': answering('hello', text) });
    renameSync(join(directory, 'hello/.index.ts.tmp'), join(directory, 'hello/index.ts'));
    await expect.poll(() => get('/hello')).toBe(text);
  }
});

test('keeps the last good version through every kind of error, and shows its place', async () => {
  await save({ 'hello/index.ts': '\nexport const = 1;' }, /Where: hello\/index\.ts:2:14/);
  await save(
    { 'hello/index.ts': answering('hello', 'never', `throw new Error('no start');`) },
    /no start[^]*Where: \S*index\.ts:2:9/,
  );
  await save({ 'hello/package.json': '{\n"name": "hello",,\n}' }, /Where: hello\/package\.json:2/);
  expect(await get('/hello')).toBe('four');
  await save(packageIn('hello', answering('hello', 'five')), /Bundle\/hello is ready/);
  expect(await get('/hello')).toBe('five');
});

test("keeps a broken manifest's resources while other changes go on", async () => {
  await save({ 'shop.yaml': 'kind: Feature\n  oops: [' }, /ManifestUnreadable[^]*Where: shop\.yaml:\d+:\d+/);
  writeFiles(directory, { 'settings.yml': settings('second-secret') });
  await expect.poll(() => get('/cart')).toMatch(/first-secret.*second-secret/);
  expect(dev.output()).not.toMatch(/Bundle\/cart|is removed/);
});

test('runs a new folder, prints its logs as text, and drops it when it is deleted', async () => {
  const logging = `context.log.warn({ count: 3 }, 'careful \\u001b[31m'); console.log('plain \\u001b[2J');`;
  await save(packageIn('fresh', answering('fresh', 'new', logging)), /Try \S+\/fresh/);
  expect(await get('/fresh')).toBe('new');
  await dev.says(/warn +fresh@1\.0\.0 careful \\u001b\[31m count=3\n/);
  await dev.says(/plain \\u001b\[2J/);
  rmSync(join(directory, 'fresh'), { recursive: true });
  await expect.poll(() => get('/fresh')).toBe(404);
  await dev.says(/Bundle\/fresh is removed/);
});

test('has printed no colour and no secret', () => {
  expect(dev.output()).not.toContain('\u001b');
  expect(dev.output()).not.toMatch(/(first|second)-secret/);
});

test('fails when its port is taken', async () => {
  const second = launch([...GRAFT, 'dev', 'hello', '--port', new URL(url).port], directory);
  expect(await second.ended).toBe(1);
  expect(second.output()).toContain('PortUnavailable');
});

test('stops with its runtime on Ctrl-C', async () => {
  expect(await dev.stop()).toBe(0);
  await expect(get('/hello')).rejects.toThrow('fetch failed');
});
