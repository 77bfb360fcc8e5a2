// Vitest fails a run in which an error goes uncaught, as that would end `graft dev` or a packer.
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { faultOf, folderOf, packed } from '../loader/harness.ts';
import { noise } from '../support/dependencies.ts';
import { tarOf } from '../support/tar.ts';
import { startWebServer } from '../support/web-server.ts';

const tarballOf = (name) =>
  gzipSync(
    tarOf([
      { path: 'package/package.json', content: JSON.stringify({ name, version: '1.0.0' }) },
      { path: 'package/data.bin', content: noise(name, 200_000) },
    ]),
  );

function packumentOf(name, url) {
  const dist = { tarball: `${url}/${name}/1.tgz`, integrity: `sha512-${hash('sha512', tarballOf(name), 'base64')}` };
  const versions = { '1.0.0': { name, version: '1.0.0', dist } };
  return gzipSync(JSON.stringify({ name, 'dist-tags': { latest: '1.0.0' }, versions }));
}

/** A registry that sends only the beginning of one kind of download for `one` and `two`. */
async function stallingRegistry(kind) {
  const stalled = new Map();
  const { url, close } = await startWebServer((request, response) => {
    const [, name, file] = request.url.split('/');
    const body = file ? tarballOf(name) : packumentOf(name, url);
    response.writeHead(200, { 'content-length': body.length, ...(!file && { 'content-encoding': 'gzip' }) });
    if (name === 'whole' || kind !== (file ? 'tarball' : 'packument')) return response.end(body);
    const closed = once(response, 'close');
    const finish = () => (response.end(body.subarray(20)), closed);
    response.write(body.subarray(0, 20), () => stalled.set(name, { finish, cut: () => response.destroy(), closed }));
  });
  onTestFinished(close);
  const scratchDirectory = folderOf();
  const pack = (names, signal?) => {
    const json = { dependencies: Object.fromEntries(names.map((name) => [name, '1'])) };
    const npm = { registry: url, retry: { retries: 0 } };
    return packed({ 'package.json': json, 'index.js': '' }, { npm, scratchDirectory, signal });
  };
  return { stalled, pack, scratchDirectory };
}

test.each(['tarball', 'packument'])(
  'an abort in the middle of a %s ends the pack, and leaves no file',
  async (kind) => {
    const { stalled, pack, scratchDirectory } = await stallingRegistry(kind);
    const controller = new AbortController();
    const failure = pack(['one'], controller.signal).catch((error) => error);
    await expect.poll(() => stalled.size).toBe(1);
    await pack(['whole']);
    controller.abort(new Error('Saved again'));
    expect((await failure).message).toBe('Saved again');
    await stalled.get('one').closed;
    await pack(['whole']);
    expect(readdirSync(scratchDirectory)).toEqual([]);
  },
);

test('a download that outlasts a failed one leaves no file', async () => {
  const { stalled, pack, scratchDirectory } = await stallingRegistry('tarball');
  const fault = faultOf(pack(['one', 'two']));
  await expect.poll(() => stalled.size).toBe(2);
  await pack(['whole']);
  stalled.get('one').cut();
  expect(await fault).toMatchObject({ code: 'DependencyUnreachable' });
  await stalled.get('two').finish();
  await pack(['whole']);
  expect(readdirSync(scratchDirectory)).toEqual([]);
});
