import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { sha256 } from '../../operator/sources/base/digest.ts';
import { ARCHIVE_LIMITS } from '../../runtime/protocol/index.ts';
import { LOGIN, startNpmRegistry, tarball } from '../support/registries.ts';
import { packageOf, serve, useTracker } from '../sources/harness.ts';

const secretRef = { name: 'login' };
const npm = (name: string, version = 'latest', more = {}) => ({ npm: { package: name, version, ...more } });
const base64 = (text: string) => Buffer.from(text).toString('base64');
const needing = (dependencies: object) => ({
  inline: { 'index.js': '', 'package.json': JSON.stringify({ name: 'hello', dependencies }) },
});
let registry;

beforeAll(async () => {
  registry = await startNpmRegistry();
  for (const version of ['1.0.0', '1.2.0', '2.0.0']) await registry.publish(packageOf('cart', version));
  await registry.publish(packageOf('cart', '3.0.0-rc.1'), 'next');
  await registry.publish(packageOf('@private/tax'));
  await registry.publish(packageOf('@private/shop', '1.0.0', { dependencies: { '@private/tax': '1', cart: '^1' } }));
});
afterAll(() => registry?.close());

const useRegistry = (settings = {}) => useTracker({ npmRegistry: registry.url, ...settings });

describe('a public package', () => {
  it.each([
    ['latest', '2.0.0'],
    ['next', '3.0.0-rc.1'],
    ['^1.0.0', '1.2.0'],
    ['1.0.0', '1.0.0'],
    ['>=1 <2 || 0.x', '1.2.0'],
  ])('at %s is pinned to %s', async (wanted, version) => {
    const packed = await useRegistry().follow(npm('cart', wanted)).ready();
    expect(packed).toMatchObject({ manifest: { name: 'cart', version }, pinned: { source: npm('cart', version) } });
  });

  it.each([
    [npm('nothing'), 'SourceNotFound', /nothing answered 404/],
    [npm('cart', '^9'), 'SourceVersionNotFound', /no version for \^9\. The latest is 2\.0\.0/],
    [npm('cart', 'constructor'), 'SourceVersionNotFound', /no version for constructor/],
    [npm('cart', 'file:../cart'), 'SourceInvalid', /not a version, a range or a dist-tag/],
    [npm('../-/all'), 'SourceInvalid', /package is not a name/],
    [npm('cart', '1', { registry: 'npm.example.com' }), 'SourceInvalid', /registry is not a valid http/],
    [npm('@private/tax'), 'SourceUnauthorized', /without credentials/],
  ])('is refused as %j', async (source, code, message) => {
    expect(await useRegistry().follow(source).failed()).toMatchObject({
      code,
      message: expect.stringMatching(message),
    });
  });

  it('comes with its dependencies, from node_modules as from files', async () => {
    await registry.publishInstalled('debug');
    const { follow, kept } = useRegistry();
    await follow(needing({ debug: '*' })).ready();
    expect(gunzipSync(kept[0].archive).includes('node_modules/ms/index.js')).toBe(true);
  });

  it('is checked against a digest and against its integrity', async () => {
    const archive = await registry.publish(packageOf('swapped'));
    const { follow } = useRegistry();
    await follow(npm('swapped'), { digest: sha256(archive) }).ready();
    expect((await follow(npm('cart'), { digest: sha256(archive) }).failed()).code).toBe('SourceDigestMismatch');

    const stored = join(registry.folder, 'storage/swapped/swapped-1.0.0.tgz');
    await writeFile(stored, (await readFile(stored)).reverse());
    expect((await follow(npm('swapped')).failed()).code).toBe('SourceCorrupt');
  });

  it('follows its range when polled, downloads nothing else, and can still be had by its old pin', async () => {
    await registry.publish(packageOf('polled', '1.0.0'));
    const front = await serve(({ url }, r) => r.writeHead(307, { location: new URL(url, registry.url).href }).end());
    const { follow, tracker, kept } = useRegistry({ npmRegistry: front.url });
    const source = follow(npm('polled', '^1'), { pollSeconds: 0.03 });
    const first = await source.ready();

    await registry.publish(packageOf('polled', '2.0.0'));
    const polls = front.requests.length;
    await expect.poll(() => front.requests.length).toBeGreaterThan(polls + 3);
    expect(front.requests.at(-1).headers['if-none-match']).toBeDefined();
    expect(source.state().packed).toBe(first);

    await registry.publish(packageOf('polled', '1.1.0'), 'maintenance');
    await expect.poll(source.version).toBe('1.1.0');
    expect(kept).toHaveLength(2);
    expect((await tracker.refetch(first, 'hello')).digest).toBe(first.digest);
  });
});

describe('a private package', () => {
  const place = () => registry.url.replace('http:', '');
  const scoped = (lines: string) => `; ours\r\n@private:registry=${registry.url}\r\n${lines}\r\n`;

  it.each([
    ['a token', () => ({ token: `${registry.token}\n` })],
    ['a password', () => LOGIN],
    ['an .npmrc with a token', () => ({ '.npmrc': scoped(`${place()}:_authToken="${registry.token}"`) })],
    ['an .npmrc with _auth', () => ({ '.npmrc': `_auth = ${base64(`${LOGIN.username}:${LOGIN.password}`)}` })],
    [
      'an .npmrc in UTF-16 with a password',
      () => {
        const text = scoped(`${place()}:username=${LOGIN.username}\r\n${place()}:_password=${base64(LOGIN.password)}`);
        return { '.npmrc': Buffer.from(`\uFEFF${text}`, 'utf16le') };
      },
    ],
  ])('and its private dependencies open with %s', async (_name, secret) => {
    const { follow, put, kept } = useRegistry();
    put('Secret/login', secret());
    const packed = await follow(npm('@private/shop', '1', { secretRef })).ready();
    expect(gunzipSync(kept[0].archive).includes('node_modules/@private/tax/index.js')).toBe(true);
    expect(JSON.stringify(packed)).not.toMatch(/marker|Bearer|Basic/);
  });

  it('is refused with a wrong password, which the fault does not show', async () => {
    const { follow, put } = useRegistry();
    put('Secret/login', { ...LOGIN, password: 'wrong-marker' });
    const fault = await follow(npm('@private/tax', '1', { secretRef })).failed();
    expect(fault).toMatchObject({ code: 'SourceUnauthorized', message: expect.stringContaining('with credentials') });
    expect(JSON.stringify(fault)).not.toContain('marker');
  });

  it("is not opened by the operator's own npm settings, nor by another source's earlier install", async () => {
    const { follow, put } = useRegistry();
    put('Secret/login', LOGIN);
    await follow(npm('@private/shop', '1', { secretRef })).ready();

    const userconfig = join(registry.folder, 'npmrc');
    await writeFile(userconfig, `${place()}:_authToken=${registry.token}`);
    onTestFinished(() => void vi.unstubAllEnvs());
    vi.stubEnv('npm_config_userconfig', userconfig).stubEnv('NPM_TOKEN', registry.token);
    expect((await follow(npm('@private/tax')).failed()).code).toBe('SourceUnauthorized');
    expect((await follow(needing({ '@private/tax': '1' })).failed()).message).toMatch(/Unable to authenticate|401/);

    put('Secret/login', { '.npmrc': `${place()}:_authToken=\${NPM_TOKEN}` });
    expect((await follow(npm('@private/tax', '1', { secretRef })).failed()).code).toBe('SourceSecretInvalid');
  });

  it('sends its token to no other port, for itself or for a dependency', async () => {
    await registry.publish(packageOf('front', '1.0.0', { dependencies: { cart: '1' } }));
    const redirect = (base: string) => (q, r) => r.writeHead(302, { location: new URL(q.url, base).href }).end();
    const other = await serve(redirect(registry.url));
    const own = await serve(redirect(other.url));
    const { follow, put } = useRegistry();
    put('Secret/login', { token: 'abc' });
    await follow(npm('front', '1', { registry: own.url, secretRef })).ready();
    const seen = ({ requests }) => requests.map(({ url, headers }) => `${url} ${headers.authorization}`);
    expect(seen(own)).toEqual(expect.arrayContaining(['/front Bearer abc', '/cart Bearer abc']));
    expect(seen(other)).toEqual(seen(own).map((line) => line.replace('Bearer abc', 'undefined')));
  });
});

describe('the dependencies of other sources', () => {
  it("come from the operator's registry", async () => {
    const archive = await tarball(packageOf('shop', '1.0.0', { dependencies: { cart: '2' } }));
    const { url } = await serve((_, response) => response.end(archive));
    const { follow, kept } = useRegistry();
    await follow({ url: { url } }).ready();
    expect(gunzipSync(kept[0].archive).includes('node_modules/cart/index.js')).toBe(true);
  });

  it('are held to the size limit', async () => {
    const { url } = await serve((_, r) =>
      r.writeHead(200, { 'content-length': ARCHIVE_LIMITS.archiveBytes + 1 }).write('{'),
    );
    expect(
      (
        await useRegistry({ npmRegistry: url })
          .follow(needing({ cart: '1' }))
          .failed()
      ).code,
    ).toBe('SourceTooLarge');
  });

  it('time out, to be tried again', async () => {
    const { url } = await serve(() => {});
    const source = useRegistry({ npmRegistry: url, timeoutSeconds: 0.3 }).follow(needing({ cart: '1' }));
    expect((await source.failed()).transient).toBe(true);
  });
});
