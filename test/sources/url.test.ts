import { beforeAll, describe, expect, it } from 'vitest';
import { sha256 } from '../../operator/sources/base/digest.ts';
import { ARCHIVE_LIMITS } from '../../runtime/protocol/index.ts';
import { tarball } from '../support/registries.ts';
import { selfSigned } from '../support/web-server.ts';
import { packageOf, serve, useTracker } from './harness.ts';

const secretRef = { name: 'login' };
let one, two;

beforeAll(async () => {
  [one, two] = await Promise.all(['1.0.0', '2.0.0'].map((version) => tarball(packageOf('cart', version))));
});

function endless(_, response) {
  const chunk = Buffer.alloc(2 ** 20);
  response.on('drain', () => response.write(chunk)).write(chunk);
}

describe('a download that fails', () => {
  it.each([
    ['a 401', (_, r) => r.writeHead(401).end(), 'SourceUnauthorized', /401 Unauthorized to a request with cred/],
    ['a 404', (_, r) => r.writeHead(404).end(), 'SourceNotFound', /cart\.tgz answered 404/],
    ['a 503 without end', (_, r) => r.writeHead(503).write('marker'), 'SourceServerError', /503/],
    ['a wrong digest', (_, r) => r.end(two), 'SourceDigestMismatch', /has the digest sha256:\w+, not sha256:/],
    [
      'a cut',
      (_, r) => r.writeHead(200, { 'content-length': 900 }).write('x', () => r.destroy()),
      'SourceTruncated',
      /broke off before the end of its 900 bytes/,
    ],
    ['a cut between chunks', (_, r) => r.write('x', () => r.destroy()), 'SourceTruncated', /broke off/],
    [
      'a stated size over the limit',
      (_, r) => r.writeHead(200, { 'content-length': ARCHIVE_LIMITS.archiveBytes + 1 }).write('x'),
      'SourceTooLarge',
      /has 67108865 bytes, which is over the limit of 64 MiB/,
    ],
    ['a body without end', endless, 'SourceTooLarge', /is over the limit of 64 MiB/],
    ['a loop', (q, r) => r.writeHead(302, { location: q.url }).end(), 'SourceResponseInvalid', /more than 10 times/],
    [
      'a redirect to a file',
      (_, r) => r.writeHead(302, { location: 'file:///cart.tgz' }).end(),
      'SourceResponseInvalid',
      /without an http or https URL/,
    ],
    ['a reset', (q) => q.socket.destroy(), 'SourceUnreachable', /ECONNRESET/],
  ])('says so for %s, and shows no credential', async (_name, handler, code, message) => {
    const { port } = await serve(handler);
    const url = `http://marker:marker@127.0.0.1:${port}/cart.tgz?signature=marker`;
    const fault = await useTracker()
      .follow({ url: { url } }, { digest: sha256(one) })
      .failed();
    expect(fault).toMatchObject({ code, message: expect.stringMatching(message), remedy: expect.any(String) });
    expect(JSON.stringify(fault)).not.toContain('marker');
  });

  it.each([
    ['never answers', () => {}, /sent nothing for 0.2 s/],
    ['falls silent', (_, response) => response.write('x'), /sent nothing for 0.2 s/],
    [
      'drips',
      (_, response) => {
        const timer = setInterval(() => response.write('x'), 10);
        response.on('close', () => clearInterval(timer));
      },
      /took over 2 s|sent nothing/,
    ],
  ])('times out on a server that %s', async (_name, handler, message) => {
    const { url } = await serve(handler);
    const fault = await useTracker({ timeoutSeconds: 0.2 }).follow({ url: { url } }).failed();
    expect(fault).toMatchObject({ code: 'SourceTimeout', transient: true, message: expect.stringMatching(message) });
  });

  it('is tried again without help, and is no news while it fails in the same way', async () => {
    const server = await serve((_, response) => response.writeHead(server.requests.length < 3 ? 503 : 200).end(one));
    const { follow, changes } = useTracker();
    const source = follow({ url: { url: server.url } });
    await source.failed();
    await expect.poll(source.version).toBe('1.0.0');
    expect([server.requests.length, changes.length]).toEqual([3, 2]);
  });
});

describe('credentials', () => {
  it.each([
    [{ token: 'abc\r\n' }, 'Bearer abc'],
    [{ token: Buffer.from('\uFEFFabc\r\n', 'utf16le') }, 'Bearer abc'],
    [{ username: 'zoé\n', password: 'a:b \n' }, `Basic ${Buffer.from('zoé:a:b ').toString('base64')}`],
  ])('go to their own server, and do not follow a redirect to another', async (secret, header) => {
    const other = await serve((_, response) => response.end(one));
    const own = await serve(({ url }, r) => r.writeHead(302, { location: url === '/' ? '/next' : other.url }).end());
    const { follow, put } = useTracker();
    put('Secret/login', secret);
    await follow({ url: { url: own.url, secretRef } }).ready();
    const seen = [...own.requests, ...other.requests].map(({ headers }) => headers.authorization);
    expect(seen).toEqual([header, header, undefined]);
  });

  it.each([{ tokn: 'marker' }, { token: 'marker\nx-more: 1' }, { password: 'marker' }, { 'ca.crt': 'marker' }])(
    'that cannot be used are refused: %j',
    async (secret) => {
      const server = await serve((_, response) => response.end(one));
      const { follow, put } = useTracker();
      put('Secret/login', secret);
      const fault = await follow({ url: { url: server.url, secretRef } }).failed();
      expect([fault.code, server.requests]).toEqual(['SourceSecretInvalid', []]);
      expect(JSON.stringify(fault)).not.toContain('marker');
    },
  );

  it('are awaited, and a rotation fetches nothing for a source that is ready', async () => {
    const server = await serve(({ headers }, r) => r.writeHead(headers.authorization ? 200 : 401).end(one));
    const { follow, put } = useTracker();
    const source = follow({ url: { url: server.url, secretRef } });
    expect((await source.failed()).message).toBe('The Secret login does not exist.');
    put('Secret/login', { token: 'first' });
    await expect.poll(source.version).toBe('1.0.0');
    const state = source.state();
    put('Secret/login', { token: 'second' });
    expect(source.state()).toBe(state);
    await follow({ inline: { 'index.js': '' } }).ready();
    expect(server.requests).toHaveLength(1);
  });
});

describe('TLS', () => {
  it("trusts a private CA only when it is the Secret's or the operator's", async () => {
    const tls = await selfSigned();
    const { url } = await serve((_, response) => response.end(one), { tls });
    const { follow, put } = useTracker();
    put('Secret/login', { 'ca.crt': tls.cert.replaceAll('\n', '\r\n') });
    await follow({ url: { url, secretRef } }).ready();
    expect((await follow({ url: { url } }).failed()).code).toBe('SourceCertificateUntrusted');
    await useTracker({ ca: tls.cert }).follow({ url: { url } }).ready();
  });

  it('refuses a certificate for another name', async () => {
    const tls = await selfSigned('other.example.com');
    const { url } = await serve((_, response) => response.end(one), { tls });
    const fault = await useTracker({ ca: tls.cert }).follow({ url: { url } }).failed();
    expect(fault).toMatchObject({ code: 'SourceCertificateUntrusted', message: expect.stringContaining('altnames') });
  });

  it('is not left by a redirect', async () => {
    const tls = await selfSigned();
    const plain = await serve((_, response) => response.end(one));
    const { url } = await serve((_, response) => response.writeHead(302, { location: plain.url }).end(), { tls });
    expect((await useTracker({ ca: tls.cert }).follow({ url: { url } }).failed()).message).toContain('leaves TLS');
    expect(plain.requests).toEqual([]);
  });
});

describe('a source that has been fetched', () => {
  async function changing(validator?: 'etag' | 'last-modified') {
    const site = { archive: one, status: 200, downloads: 0 };
    const server = await serve(({ headers }, response) => {
      const value =
        validator === 'etag' ? `"${sha256(site.archive)}"` : new Date(+(site.archive === two) * 1000).toUTCString();
      if (site.status !== 200) return void response.writeHead(site.status).end();
      if (value === (headers['if-none-match'] ?? headers['if-modified-since']))
        return void response.writeHead(304).end();
      site.downloads++;
      response.writeHead(200, validator ? { [validator]: value } : {}).end(site.archive);
    });
    return Object.assign(site, server, { source: { url: { url: server.url } } });
  }

  it.each(['etag', 'last-modified', undefined])('is polled with %s, and packed only when it moves', async (kind) => {
    const site = await changing(kind);
    const { follow, kept, changes } = useTracker();
    const source = follow(site.source, { pollSeconds: 0.03 });
    await expect.poll(() => site.requests.length).toBeGreaterThan(3);
    site.archive = two;
    await expect.poll(source.version).toBe('2.0.0');
    expect([kept.length, changes.length]).toEqual([2, 2]);
    if (kind) expect(site.downloads).toBe(2);
  });

  it('stays ready, with a warning, while polls fail', async () => {
    const site = await changing('etag');
    const source = useTracker().follow(site.source, { pollSeconds: 0.03 });
    const packed = await source.ready();
    site.status = 500;
    await expect.poll(source.state).toMatchObject({ state: 'ready', packed, warning: { code: 'SourceServerError' } });
    site.status = 200;
    await expect.poll(source.state).toEqual({ state: 'ready', packed });
  });

  it('is not downloaded again by a new operator, until a retry', async () => {
    const site = await changing('etag');
    const known = JSON.parse(JSON.stringify(await useTracker().follow(site.source).ready()));
    const { follow } = useTracker();
    expect(follow(site.source, { known, retry: '1', pollSeconds: 0.03 }, 'cart').state().packed).toBe(known);
    await expect.poll(() => site.requests.length).toBeGreaterThan(2);
    expect(site.downloads).toBe(1);
    follow(site.source, { known, retry: '1' }, 'cart');
    site.archive = two;
    expect((await follow(site.source, { known, retry: '2' }, 'cart').ready()).manifest.version).toBe('2.0.0');
  });

  it('is fetched again by its pin, and never as other bytes', async () => {
    const site = await changing();
    const { follow, tracker } = useTracker();
    const packed = await follow(site.source).ready();
    expect((await tracker.refetch(packed, 'hello')).digest).toBe(packed.digest);
    site.archive = two;
    await expect(tracker.refetch(packed, 'hello')).rejects.toMatchObject({ code: 'SourceDigestMismatch' });
  });
});
