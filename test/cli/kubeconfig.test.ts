// The servers here only record what the client sends.
import { once } from 'node:events';
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect as connectSocket } from 'node:net';
import { delimiter, join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { stringify } from 'yaml';
import { connect } from '../../cli/cluster/connect.ts';
import { getFromPod } from '../../cli/cluster/port-forward.ts';
import { proxyFromEnvironment } from '../../operator/proxy/environment.ts';
import { graft } from '../support/cli.ts';
import { useFolders } from '../support/folders.ts';
import { bundle } from '../support/resources.ts';
import { selfSigned, startWebServer } from '../support/web-server.ts';

const folder = useFolders();
const identity = await selfSigned();
const base64 = (text) => Buffer.from(text).toString('base64');

async function recorder(handler = (_, response) => response.end('{}'), tls = identity) {
  const server = await startWebServer(handler, { tls });
  onTestFinished(server.close);
  return server;
}

const kubeconfig = (name, server, user = {}, cluster = {}) => ({
  'current-context': name,
  contexts: [{ name, context: { cluster: name, user: 'admin', namespace: `in-${name}` } }],
  clusters: [{ name, cluster: { server, 'certificate-authority-data': base64(identity.cert), ...cluster } }],
  users: [{ name: 'admin', user }],
});

/** Connects by the file `config` among the given ones. */
async function connected(files, env = {}) {
  const home = folder(files);
  if (files['bin/plugin']) chmodSync(join(home, 'bin/plugin'), 0o755);
  const cluster = await connect({ kubeconfig: join(home, 'config') }, env);
  return { home, cluster, get: () => cluster.client.request('GET', '/') };
}

describe('several files', () => {
  test('merge with the first one winning, and deploy says where it writes', async () => {
    const answer = (request, response) =>
      request.method === 'POST'
        ? request.pipe(response)
        : response.writeHead(request.url.endsWith('/a') ? 404 : 200).end('{"metadata":{}}');
    const [staging, production] = [await recorder(answer), await recorder(answer)];
    const home = folder({
      empty: '',
      first: kubeconfig('staging', staging.url, { token: 'first' }),
      second: kubeconfig('production', production.url, { token: 'second' }),
      'a.yaml': [bundle('a', '')],
    });
    const env = { KUBECONFIG: ['absent', 'empty', 'first', 'second'].map((name) => join(home, name)).join(delimiter) };
    const deploy = (...flags) => graft(['deploy', join(home, 'a.yaml'), '--no-wait', ...flags], { env });

    expect((await deploy()).stderr).toBe(
      `Writing to namespace in-staging of context staging (${staging.url})\nBundle/a created\n`,
    );
    expect(production.requests).toEqual([]);
    expect((await deploy('--context', 'production', '-n', 'b')).stderr).toContain('namespace b of context production');
    const tokens = [...staging.requests, ...production.requests].map(({ headers }) => headers.authorization);
    expect(new Set(tokens)).toEqual(new Set(['Bearer first']));
  });

  test('each have their own folder for relative paths', async () => {
    const server = await recorder();
    const { users, ...rest } = kubeconfig('a', server.url, { tokenFile: 'token' });
    rest.clusters[0].cluster = { server: server.url, 'certificate-authority': 'ca' };
    const home = folder({ 'a/config': rest, 'a/ca': identity.cert, 'b/config': { users }, 'b/token': 'one\n' });
    const { client } = await connect({}, { KUBECONFIG: `${home}/a/config${delimiter}${home}/b/config` });
    await client.request('GET', '/');
    writeFileSync(join(home, 'b/token'), 'rotated');
    await client.request('GET', '/');
    expect(server.requests.map(({ headers }) => headers.authorization)).toEqual(['Bearer one', 'Bearer rotated']);
  });
});

test('the file in the home folder is read however it was saved', async () => {
  const text = stringify({ ...kubeconfig('café', 'example.com:6443/prefix/'), preferences: null, users: null });
  const HOME = folder({
    '.kube/config': Buffer.from(`\uFEFF${text.replace('\n', '\r').replaceAll('\n', '\r\n')}`, 'utf16le'),
  });
  const { client } = await connect({}, { HOME });
  expect(client.connection).toMatchObject({ context: 'café', server: 'https://example.com:6443/prefix' });
});

test.each([
  ['no file', {}, /There is none/],
  ['broken YAML', { '.kube/config': 'users:\n- token: "marker\n  a: [' }, /config is not YAML at line \d/],
  ['no current context', { '.kube/config': 'users: []' }, /no current context/],
  ['no server', { '.kube/config': kubeconfig('a', undefined) }, /cluster "a" in .* server/],
  ['a missing token file', { '.kube/config': kubeconfig('a', 'https://127.0.0.1:1', { tokenFile: 'gone' }) }, /gone/],
])('%s is named as the cause', async (_, files, cause) => {
  const { code, stderr } = await graft(['status'], { env: { HOME: folder(files) } });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^KubeconfigUnusable: /)]);
  expect(stderr).toMatch(cause);
  expect(stderr).not.toContain('marker');
});

test('requests and port forwards impersonate the user, the groups and the extra fields', async () => {
  const server = await recorder();
  const extra = { 'example.com/scope': ['view'] };
  const user = { token: 't', as: 'Łukasz', 'as-uid': 7, 'as-groups': ['a', 'b'], 'as-user-extra': extra };
  const { get, cluster } = await connected({ config: kubeconfig('a', server.url, user) });
  await get();
  await expect(getFromPod(cluster, 'pod', 80, '/')).rejects.toBeDefined();
  expect(server.requests).toHaveLength(2);
  for (const { headersDistinct } of server.requests) {
    expect(headersDistinct).toMatchObject({
      authorization: ['Bearer t'],
      'impersonate-user': [Buffer.from('Łukasz').toString('latin1')],
      'impersonate-uid': ['7'],
      'impersonate-group': ['a', 'b'],
      'impersonate-extra-example.com%2fscope': ['view'],
    });
  }
});

test('plain HTTP works, and carries no credential', async () => {
  const server = await recorder(undefined, null);
  await (await connected({ config: kubeconfig('a', server.url, { token: 't' }) })).get();
  expect(server.requests[0].headers.authorization).toBeUndefined();
});

describe('a credential plugin', () => {
  const apiVersion = 'client.authentication.k8s.io/v1';
  async function withPlugin(server, status, { exec = {}, user = {}, script = '' } = {}) {
    const entry = { apiVersion, command: './bin/plugin', env: [{ name: 'OWN', value: 'own' }], ...exec };
    const { home, get } = await connected(
      {
        config: kubeconfig('a', server.url, { exec: entry, ...user }),
        'bin/answer': { apiVersion, kind: 'ExecCredential', status },
        'bin/runs': '',
        'bin/plugin': `#!/bin/sh\ncd "\${0%/*}"\necho "$OWN $OUTER $KUBERNETES_EXEC_INFO" >> runs\n${script}\ncat answer`,
      },
      { PATH: process.env.PATH, OUTER: 'outer' },
    );
    return { get, runs: () => readFileSync(join(home, 'bin/runs'), 'utf8').split('\n').filter(Boolean) };
  }

  test('runs once for all requests, is told of the cluster, and runs again after a 401', async () => {
    let status = 200;
    const server = await recorder((_, response) => response.writeHead(status).end('{}'));
    const { get, runs } = await withPlugin(server, { token: 'issued' }, { exec: { provideClusterInfo: true } });
    await Promise.all([get(), get(), get()]);
    status = 401;
    await expect(get()).rejects.toMatchObject({ status });
    expect(runs()).toEqual([expect.stringMatching(/^own outer \{/)]);
    expect(JSON.parse(runs()[0].slice('own outer '.length))).toMatchObject({
      apiVersion,
      spec: { interactive: false, cluster: { server: server.url } },
    });
    status = 200;
    await get();
    expect([runs().length, server.requests[0].headers.authorization]).toEqual([2, 'Bearer issued']);
  });

  test('runs again when its credential has expired, and not at all beside a token', async () => {
    const server = await recorder();
    const status = { token: 'issued', expirationTimestamp: '2001-01-01T00:00:00Z' };
    const [expiring, stated] = [await withPlugin(server, status), await withPlugin(server, status, { user: status })];
    for (const { get } of [expiring, expiring, stated]) await get();
    expect([expiring.runs().length, stated.runs().length]).toEqual([2, 0]);
  });

  test('may give a client certificate', async () => {
    const { cert, key } = await selfSigned();
    const server = await recorder(undefined, { ...identity, ca: cert, requestCert: true });
    await expect((await withPlugin(server, { token: 't' })).get()).rejects.toMatchObject({ status: 0 });
    expect(await (await withPlugin(server, { clientCertificateData: cert, clientKeyData: key })).get()).toEqual({});
  });

  test.each([
    [{ exec: { command: 'absent-plugin', installHint: 'Install it.' } }, 'absent-plugin is not installed. Install it.'],
    [{ exec: { interactiveMode: 'Always' } }, 'needs a terminal'],
    [{ script: 'exit 3' }, 'failed with exit code 3'],
    [{ script: 'echo noise' }, 'printed no ExecCredential'],
  ])('that fails is named: %j', async (options, words) => {
    const { get } = await withPlugin(await recorder(), { token: 't' }, options);
    await expect(get()).rejects.toMatchObject({ reason: 'Kubeconfig', message: expect.stringContaining(words) });
  });
});

describe('a proxy', () => {
  test.each(['proxy-url', 'HTTPS_PROXY'])('named by %s carries the request', async (setting) => {
    const server = await recorder();
    const tunnels = [];
    const proxy = createServer().on('connect', ({ url }, socket) => {
      tunnels.push(url);
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(connectSocket(server.port, '127.0.0.1')).pipe(socket);
    });
    await once(proxy.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void proxy.close());
    const named = { [setting]: `http://127.0.0.1:${proxy.address().port}` };
    const config = kubeconfig('a', 'https://api.invalid:6443', {}, { ...named, 'insecure-skip-tls-verify': true });
    expect(await (await connected({ config }, named)).get()).toEqual({});
    expect(tunnels).toEqual(['api.invalid:6443']);
  });

  test.each([
    ['https://a.example.com', '', true],
    ['http://a.example.com', '', false],
    ['https://localhost:6443', '', false],
    ['https://127.0.0.2', '', false],
    ['https://[::1]', '', false],
    ['https://a.example.com', '*', false],
    ['https://a.example.com', 'other, Example.com', false],
    ['https://a.example.com', '*.example.com:443', false],
    ['https://a.example.com', 'example.com:80,ample.com', true],
    ['https://example.com', '.example.com', true],
    ['https://a.example.com.', 'other example.com', false],
    ['https://10.1.2.3', '10.0.0.0/8', false],
    ['https://10.1.2.3', '10.2.0.0/16,10.0.0.0/x,2.3', true],
    ['https://[fd00::1]:6443', 'fd00::/8', false],
    ['https://[fd00::1]:6443', '[fd00::1]:6443', false],
  ])('for %s with NO_PROXY=%s: %s', (server, NO_PROXY, used) => {
    expect(proxyFromEnvironment(server, { https_proxy: 'proxy:1', NO_PROXY })).toBe(
      used ? 'http://proxy:1' : undefined,
    );
  });
});

test.each([
  [429, '0', {}, 11],
  [503, 'Mon, 01 Jan 2001 00:00:00 GMT', {}, 11],
  [429, undefined, {}, 1],
  [429, '3600', {}, 1],
  [403, '0', {}, 1],
  [429, '0', { timeoutMs: 30_000 }, 1],
])('a %s with Retry-After %s and %j is sent %s times', async (status, after, options, count) => {
  const server = await recorder((_, response) => response.writeHead(status, after && { 'retry-after': after }).end());
  const { cluster } = await connected({ config: kubeconfig('a', server.url) });
  await expect(cluster.client.request('POST', '/', options)).rejects.toMatchObject({ status });
  expect(server.requests).toHaveLength(count);
});
