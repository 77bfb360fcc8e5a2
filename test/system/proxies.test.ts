import { execFile } from 'node:child_process';
import dns from 'node:dns';
import { once } from 'node:events';
import { connect as dial, createServer } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { createServer as createTlsServer } from 'node:tls';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { connect } from '../../cli/cluster/connect.ts';
import { parseSettings } from '../../operator/controller/settings.ts';
import { packageOf, serve, useTracker } from '../sources/harness.ts';
import { GRAFT } from '../support/cli.ts';
import { useFolders } from '../support/folders.ts';
import { BEHIND_PROXY, startProxy } from '../support/proxy.ts';
import { startNpmRegistry, startOciRegistry, tarball } from '../support/registries.ts';
import { selfSigned } from '../support/web-server.ts';

const { host } = BEHIND_PROXY;
const folder = useFolders();
const tls = await selfSigned(host);
const archive = await tarball(packageOf('cart'));
const [npm, oci] = await Promise.all([
  startNpmRegistry(BEHIND_PROXY),
  startOciRegistry({ ...BEHIND_PROXY, auth: 'token', tls }),
]);
afterAll(() => Promise.all([npm.close(), oci.close()]));

const dependent = packageOf('cart', '1.0.0', { dependencies: { shout: '1' } });
await npm.publish(packageOf('shout'));
await npm.publish(dependent);
const inline = { inline: { ...dependent, 'package.json': JSON.stringify(dependent['package.json']) } };

async function useProxy(lines?: string[]) {
  const proxy = await startProxy(lines);
  onTestFinished(proxy.close);
  return { ...proxy, env: { HTTPS_PROXY: proxy.url, http_proxy: proxy.url } };
}

/** A tracker with the settings of an operator that has this environment. */
function operator(env, settings = {}) {
  const { proxies } = parseSettings('{"pods":{"image":"graft"}}', env).sources;
  return useTracker({ proxies, allowedHosts: [], ca: tls.cert, npmRegistry: npm.url, ...settings });
}

const fileServer = (secure: boolean, handler = (_, response) => response.end(archive)) =>
  serve(handler, { ...BEHIND_PROXY, tls: secure ? tls : undefined });
const at = ({ url }) => ({ url: { url } });

describe.each([
  ['HTTPS', true],
  ['HTTP', false],
])('a URL over %s', (_, secure) => {
  it('goes through the proxy, and each login goes only to whom it is for', async () => {
    const [proxy, server] = [await useProxy(), await fileServer(secure)];
    await operator(proxy.env)
      .follow({ url: { url: server.url.replace('//', '//me:own@') } })
      .ready();
    expect(proxy.requests()).toEqual([secure ? `CONNECT ${host}:${server.port}` : `GET ${server.url}/`]);
    expect(server.requests[0].headers.authorization).toBe(`Basic ${btoa('me:own')}`);
    expect(server.requests[0].headers).not.toHaveProperty('proxy-authorization');
  });

  it("goes directly if NO_PROXY covers it, or only the other scheme's variable is set", async () => {
    const [proxy, server] = [await useProxy(), await fileServer(secure)];
    const covering = ['*', host, `example.com, ${host}:${server.port}`, `${host}/8`];
    const other = { [secure ? 'HTTP_PROXY' : 'HTTPS_PROXY']: proxy.url };
    for (const env of [other, ...covering.map((no_proxy) => ({ ...proxy.env, no_proxy }))])
      await operator(env).follow(at(server)).ready();
    expect(proxy.requests()).toEqual([]);
  });

  it('fails by name when the proxy wants a login, is down or is misspelt, and shows no password', async () => {
    const [proxy, server] = [await useProxy(), await fileServer(secure)];
    const failure = async (url: string, source = at(server)) => {
      const env = { HTTPS_PROXY: url, HTTP_PROXY: url };
      const fault = await operator(env, { npmRegistry: server.url }).follow(source).failed();
      expect(JSON.stringify(fault)).not.toContain('marker');
      return `${fault.code}: ${fault.message}`;
    };
    for (const source of [at(server), inline]) {
      expect(await failure(`127.0.0.1:${proxy.port}`, source)).toMatch(/^SourceProxyFailed: .*407/);
      for (const url of ['socks5://me:marker@127.0.0.1', 'http://me:marker/1@127.0.0.1', 'http://marker:1/@127.0.0.1'])
        expect(await failure(url, source)).toMatch(/^SourceProxyInvalid: HTTPS?_PROXY is not/);
    }
    expect(await failure(proxy.url.replace('marker', 'wrong-marker'))).toMatch(/40[17]/);
    await proxy.stop();
    expect(await failure(proxy.url)).toMatch(/^SourceProxyFailed: The proxy 127.* ECONNREFUSED/);
    expect(server.requests).toEqual([]);
  });

  it.each([
    ['SourceHostNotAllowed', { allowedHosts: ['127.0.0.1'] }],
    ['SourceAddressRefused', { refusesAddress: (address) => address === host }],
  ])('is refused with %s before the proxy hears of it, also after a redirect', async (code, settings) => {
    const [proxy, target] = [await useProxy(), await fileServer(secure)];
    const front = await serve((_request, response) => response.writeHead(302, { location: target.url }).end());
    const { follow } = operator(proxy.env, { ...settings, npmRegistry: front.url });
    for (const source of [at(target), at(front), inline]) expect((await follow(source).failed()).code).toBe(code);
    expect([proxy.requests(), target.requests]).toEqual([[], []]);
  });
});

it("checks a server's certificate inside the tunnel, against the server's name", async () => {
  const [proxy, ofProxy] = [await useProxy(), await selfSigned('127.0.0.1')];
  const misnamed = await serve((_, response) => response.end(archive), { ...BEHIND_PROXY, tls: ofProxy });
  const { follow } = operator(proxy.env, { ca: ofProxy.cert });
  for (const server of [misnamed, await fileServer(true)])
    expect((await follow(at(server)).failed()).code).toBe('SourceCertificateUntrusted');
});

it('speaks TLS to a proxy that asks for it', async () => {
  const proxy = await useProxy();
  const front = createTlsServer(tls, (socket) => pipeline(socket, dial(proxy.port, '127.0.0.1'), socket, () => {}));
  await once(front.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void front.close());
  const url = proxy.url.replace('http:', 'https:').replace(/@.*/, `@${host}:${front.address().port}`);
  const { follow } = operator({ HTTPS_PROXY: url, HTTP_PROXY: url });
  for (const secure of [true, false]) await follow(at(await fileServer(secure))).ready();
  expect(proxy.requests()).toHaveLength(2);
});

it("tells the proxy's own refusal from the server's", async () => {
  const [proxy, server] = [await useProxy(['ConnectPort 443']), await fileServer(true)];
  const fault = await operator(proxy.env).follow(at(server)).failed();
  expect(fault).toMatchObject({ code: 'SourceProxyFailed', message: expect.stringContaining('403') });
});

it('gives up on a proxy that does not answer, and lets go of its socket', async () => {
  const server = await fileServer(true);
  let closed = false;
  const silent = createServer((socket) => socket.resume().on('close', () => (closed = true)));
  await once(silent.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void silent.close());
  const { follow } = operator({ HTTPS_PROXY: `127.0.0.1:${silent.address().port}` }, { timeoutSeconds: 0.5 });
  expect((await follow(at(server)).failed()).message).toMatch(/^The proxy .* sent nothing/);
  await expect.poll(() => closed).toBe(true);
});

describe('a name', () => {
  /** The proxy hands every request to a server of ours. Here, b.test resolves to `address`, or not at all. */
  async function named(address?: string, settings = {}) {
    const server = await serve((request, response) =>
      request.url.endsWith('/moved')
        ? response.writeHead(302, { location: 'http://b.test' }).end()
        : response.end(archive),
    );
    const proxy = await useProxy([`Upstream http 127.0.0.1:${server.port}`]);
    const lookup = vi.spyOn(dns, 'lookup').mockImplementation((name, _, done) => {
      if (name === 'b.test' && address) done(null, [{ address, family: 4 }]);
      else done(Object.assign(new Error('no such name'), { code: 'ENOTFOUND' }));
    });
    onTestFinished(() => lookup.mockRestore());
    const { follow } = operator(proxy.env, settings);
    return { proxy, get: (url: string) => follow({ url: { url } }) };
  }

  it('that only the proxy can resolve is left to it', async () => {
    await (await named()).get('http://a.test/moved').ready();
  });

  it('that resolves to a refused address is kept from the proxy, also after a redirect', async () => {
    const { proxy, get } = await named('127.0.0.9', { refusesAddress: (address) => address === '127.0.0.9' });
    for (const url of ['http://b.test', 'https://b.test', 'http://a.test/moved'])
      expect((await get(url).failed()).message).toMatch(/^b\.test resolves to 127\.0\.0\.9/);
    expect(new Set(proxy.requests())).toEqual(new Set(['GET http://a.test/moved']));
  });

  it('that is not allowed is kept from the proxy after a redirect through it', async () => {
    const { proxy, get } = await named(undefined, { allowedHosts: ['a.test'] });
    expect((await get('http://a.test/moved').failed()).code).toBe('SourceHostNotAllowed');
    expect(proxy.requests()).toEqual(['GET http://a.test/moved']);
  });
});

it.each([
  ['the operator', {}],
  ['a packer', { packingMemoryBytes: 2 ** 30 }],
])('an npm package comes through the proxy, and so do the dependencies that %s fetches', async (_, settings) => {
  const proxy = await useProxy();
  await operator(proxy.env, settings)
    .follow({ npm: { package: 'cart', version: '1' } })
    .ready();
  const paths = ['cart', 'cart/-/cart-1.0.0.tgz', 'shout', 'shout/-/shout-1.0.0.tgz'];
  expect(new Set(proxy.requests())).toEqual(new Set(paths.map((path) => `GET ${npm.url}${path}`)));
});

describe('more dependencies than there are sockets', () => {
  const names = Array.from({ length: 30 }, (_, index) => `part-${index}`);
  const whole = { npm: { package: 'whole', version: '1' } };
  beforeAll(async () => {
    for (const name of names) await npm.publish(packageOf(name));
    const dependencies = Object.fromEntries(names.map((name) => [name, '1']));
    await npm.publish(packageOf('whole', '1.0.0', { dependencies }));
  });

  it('come through a proxy that closes each connection', async () => {
    const proxy = await useProxy();
    await operator(proxy.env).follow(whole).ready();
    expect(new Set(proxy.requests()).size).toBe(2 * (names.length + 1));
  });

  it('come through it to the command line too', async () => {
    const proxy = await useProxy();
    const cwd = folder({ 'package.json': { name: 'cart', dependencies: { whole: '1' } }, 'index.js': '' });
    const env = { PATH: process.env.PATH, HOME: folder(), ...proxy.env };
    await promisify(execFile)(GRAFT[0], [...GRAFT.slice(1), 'pack', `--npm-registry=${npm.url}`], { cwd, env });
    expect(new Set(proxy.requests()).size).toBe(2 * (names.length + 1));
  });

  it.each(['keep-alive', 'close'])('come through tunnels from a registry that says %s', async (connection) => {
    const proxy = await useProxy();
    const registry = await fileServer(true, async ({ url }, response) => {
      const body = Buffer.from(await (await fetch(`http://127.0.0.1:${npm.port}${url}`)).arrayBuffer());
      response.setHeader('connection', connection);
      response.end(url.endsWith('.tgz') ? body : `${body}`.replace(/http:\/\/[\d.:]+/g, registry.url));
    });
    await operator(proxy.env, { npmRegistry: registry.url }).follow(whole).ready();
    expect(new Set(proxy.requests())).toEqual(new Set([`CONNECT ${host}:${registry.port}`]));
  });
});

describe('the command line', () => {
  function run(args: string[], env) {
    const home = folder({ 'ca.pem': tls.cert, 'config.json': oci.dockerConfig });
    const own = { PATH: process.env.PATH, HOME: home, DOCKER_CONFIG: home, NODE_EXTRA_CA_CERTS: join(home, 'ca.pem') };
    const all = [...GRAFT.slice(1), ...args, `--npm-registry=${npm.url}`];
    return promisify(execFile)(GRAFT[0], all, { cwd: folder(dependent), env: { ...own, ...env } });
  }

  it('packs and pushes through the proxy, and the operator pulls through it', async () => {
    const proxy = await useProxy();
    const image = (await run(['push', '.', `${oci.host}/public/cart`], proxy.env)).stdout.trim();
    const tunnels = () => proxy.requests().filter((request) => request.startsWith('CONNECT'));
    expect(proxy.requests()).toContain(`GET ${npm.url}shout`);
    // The other one leads to the token server.
    expect(new Set(tunnels()).size).toBe(2);
    const before = tunnels().length;
    await operator(proxy.env).follow({ oci: { image } }).ready();
    expect(tunnels().slice(before)).toContain(`CONNECT ${oci.host}`);
  });

  it('leaves out what NO_PROXY covers, in a form that npm does not know', async () => {
    const proxy = await useProxy();
    await run(['push', '.', `${oci.host}/public/cart`], { ...proxy.env, NO_PROXY: `${host}/8` });
    expect(proxy.requests()).toEqual([]);
  });

  it('reaches an API server through the proxy', async () => {
    const [proxy, server] = [await useProxy(), await fileServer(true, (_, response) => response.end('{}'))];
    const cluster = { server: server.url, 'certificate-authority-data': btoa(tls.cert) };
    const config = JSON.stringify({
      'current-context': 'a',
      contexts: [{ name: 'a', context: { cluster: 'a', user: 'a' } }],
      clusters: [{ name: 'a', cluster }],
      users: [{ name: 'a', user: { token: 't' } }],
    });
    const kubeconfig = join(folder({ config }), 'config');
    const get = async (env) => (await connect({ kubeconfig }, env)).client.request('GET', '/');
    expect(await get({ https_proxy: proxy.url })).toEqual({});
    expect(await get({ https_proxy: proxy.url, NO_PROXY: host })).toEqual({});
    expect(proxy.requests()).toEqual([`CONNECT ${host}:${server.port}`]);
    for (const wrong of [proxy.url.replace('marker', 'wrong-marker'), 'http://me:marker/@127.0.0.1']) {
      const message = expect.stringMatching(/^(?!.*marker).*proxy/i);
      await expect(get({ https_proxy: wrong })).rejects.toMatchObject({ message });
    }
  });
});
