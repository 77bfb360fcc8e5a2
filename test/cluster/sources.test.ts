import { createHash } from 'node:crypto';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { packArchive } from '../../operator/pack/index.ts';
import { pushArtifact } from '../../operator/sources/oci/push.ts';
import { startNpmRegistry, startOciRegistry, tarball } from '../support/registries.ts';
import { selfSigned, startWebServer } from '../support/web-server.ts';
import { answering, briskRuntime, bundle, configMap, hostAddress, secret, useNamespace } from './support/index.ts';

const ns = useNamespace('sources');
const place = await hostAddress();

const files = (name: string, version = '1.0.0') => ({
  'package.json': { name, version, type: 'module', main: 'index.js' },
  'index.js': answering(name, `'${name} ${version}'`),
});

const digestOf = (bytes: Buffer) => `sha256:${createHash('sha256').update(bytes).digest('hex')}`;

async function closedAfterTest<Server extends { close(): Promise<unknown> }>(starting: Promise<Server>) {
  const server = await starting;
  onTestFinished(async () => void (await server.close()));
  return server;
}

beforeAll(() => ns.deploy(briskRuntime(1)));

test('the files of a ConfigMap deploy, and follow its edits', async () => {
  const code = (text: string) => configMap('code', { 'index.ts': answering('files', `'${text}'`) });
  await ns.deploy(code('first'), bundle('files', { source: { configMapRef: { name: 'code' } } }));
  expect(await ns.askPods('/files')).toEqual(['first']);
  await ns.apply(code('second'));
  await expect.poll(() => ns.askPods('/files')).toEqual(['second']);
});

test('an archive in a ConfigMap deploys', async () => {
  const binaryData = { 'package.tgz': (await tarball(files('archive'))).toString('base64') };
  await ns.deploy(
    { ...configMap('archive', {}), binaryData },
    bundle('archive', { source: { configMapRef: { name: 'archive' } } }),
  );
  expect(await ns.askPods('/archive')).toEqual(['archive 1.0.0']);
});

test('a private npm package deploys with its dependency, and follows its range', async () => {
  const registry = await closedAfterTest(startNpmRegistry(place));
  await registry.publish({
    'package.json': { name: 'shout', version: '1.0.0' },
    'index.js': 'module.exports = (text) => text + "!";',
  });
  const publish = (version: string) =>
    registry.publish({
      'package.json': {
        name: '@private/app',
        version,
        type: 'module',
        main: 'index.js',
        dependencies: { shout: '^1' },
      },
      'index.js': `import shout from 'shout';\n${answering('npm', `shout('${version}')`)}`,
    });
  await publish('1.0.0');
  await publish('2.0.0');

  const npm = { package: '@private/app', version: '^1', registry: registry.url, secretRef: { name: 'npm' } };
  await ns.deploy(secret('npm', { token: registry.token }), bundle('npm', { source: { npm }, pollSeconds: 1 }));
  expect(await ns.askPods('/npm')).toEqual(['1.0.0!']);
  await publish('1.1.0');
  await ns.until('bundle/npm', ({ status }) => status.version === '1.1.0');
  expect(await ns.askPods('/npm')).toEqual(['1.1.0!']);
  await ns.kubectl('delete', 'bundle/npm');
});

test('a URL under a private CA deploys, pinned by its digest', async () => {
  const [tls, archive] = [await selfSigned(place.host), await tarball(files('url'))];
  const server = await closedAfterTest(startWebServer((_, response) => response.end(archive), { ...place, tls }));
  const source = { url: { url: `${server.url}/url.tgz`, secretRef: { name: 'ca' } } };
  await ns.deploy(secret('ca', { 'ca.crt': tls.cert }), bundle('url', { source, digest: digestOf(archive) }));
  expect(await ns.askPods('/url')).toEqual(['url 1.0.0']);
});

test('an OCI artifact behind token authentication deploys', async () => {
  const registry = await closedAfterTest(startOciRegistry({ ...place, auth: 'token' }));
  const artifact = await packArchive(await tarball(files('oci')), { name: 'oci' });
  const image = `${registry.host}/team/oci:1`;
  await pushArtifact(artifact, image, { dockerConfig: registry.dockerConfig, insecure: true });

  const oci = { image, insecure: true, secretRef: { name: 'pull' } };
  await ns.deploy(secret('pull', { '.dockerconfigjson': registry.dockerConfig }), bundle('oci', { source: { oci } }));
  expect(await ns.askPods('/oci')).toEqual(['oci 1.0.0']);
  expect((await ns.status('bundle/oci')).digest).toBe(artifact.digest);
});

describe('when the new version cannot be fetched', async () => {
  const [old, next] = [await tarball(files('app', '1.0.0')), await tarball(files('app', '2.0.0'))];
  const half = (response) => response.writeHead(200, { 'content-length': next.length });
  const answers = {
    old: (response) => response.end(old),
    next: (response) => response.end(next),
    guarded: (response) => response.writeHead(401).end(),
    missing: (response) => response.writeHead(404).end(),
    truncated: (response) => half(response).write(next.subarray(0, 100), () => response.destroy()),
    stalled: (response) => half(response).write(next.subarray(0, 100)),
    oversized: (response) => response.writeHead(200, { 'content-length': 2 ** 32 }).write(next),
  };
  let server;
  const app = (path: keyof typeof answers, fields = {}) =>
    bundle('app', { source: { url: { url: `${server.url}/${path}` } }, ...fields });

  beforeAll(async () => {
    server = await startWebServer((request, response) => answers[request.url.slice(1)](response), place);
    await ns.deploy(app('old'));
  });
  afterAll(() => server.close());

  test.each([
    ['a wrong digest', 'next', { digest: digestOf(old) }, 'SourceDigestMismatch', digestOf(next)],
    ['a 401', 'guarded', {}, 'SourceUnauthorized', '401'],
    ['a 404', 'missing', {}, 'SourceNotFound', '404'],
    ['a truncated download', 'truncated', {}, 'SourceTruncated', '/truncated'],
    ['an oversized archive', 'oversized', {}, 'SourceTooLarge', '/oversized'],
  ])('%s gives a precise status, and the old version serves', async (_, path, fields, code, words) => {
    await ns.apply(app(path, fields));
    expect(await ns.faulted('bundle/app')).toMatchObject({
      version: '1.0.0',
      fault: { code, message: expect.stringContaining(words), remedy: expect.stringMatching(/\w/) },
    });
    expect(await ns.askPods('/app')).toEqual(['app 1.0.0']);
  });

  test('a stalled download delays no other bundle, and a new pod serves the last good version', async () => {
    await ns.apply(app('stalled'));
    await expect.poll(() => server.requests.map(({ url }) => url)).toContain('/stalled');
    await ns.deploy(bundle('other', { source: { inline: { 'index.ts': answering('other', "'here'") } } }));
    await ns.kubectl('scale', 'runtime/default', '--replicas=2');
    await ns.readyPods(2);
    expect(await ns.askPods('/app')).toEqual(['app 1.0.0', 'app 1.0.0']);

    await ns.deploy(app('next'));
    expect(await ns.askPods('/app')).toEqual(['app 2.0.0', 'app 2.0.0']);
  });
});
