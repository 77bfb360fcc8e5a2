import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { testFolder } from '../support/folders.ts';
import { tarball } from '../support/registries.ts';
import { selfSigned } from '../support/web-server.ts';
import { packageOf, serve, useTracker } from './harness.ts';

const needing = (...names) => ({
  inline: {
    'index.js': '',
    'package.json': JSON.stringify({ dependencies: Object.fromEntries(names.map((name) => [name, '1'])) }),
  },
});

it.each([
  ['url', ({ url }) => ({ url: { url } })],
  ['oci', ({ port }) => ({ oci: { image: `127.0.0.1:${port}/cart`, insecure: true } })],
  ['npm', () => ({ npm: { package: 'cart', version: '1' } })],
  ['a dependency', () => needing('cart')],
])('Retry-After sets the next attempt for %s', async (_, sourceAt) => {
  const server = await serve((_, response) => response.writeHead(429, { 'retry-after': 900 }).end());
  const timers = vi.spyOn(globalThis, 'setTimeout');
  onTestFinished(() => timers.mockRestore());
  await useTracker({ npmRegistry: server.url }).follow(sourceAt(server)).failed();
  expect(timers.mock.calls.filter(([, ms]) => ms >= 900_000 && ms <= 990_000)).toHaveLength(1);
});

it('a dependency that is published after the first attempt is found', async () => {
  const archive = await tarball(packageOf('late'));
  let published = false;
  const registry = await serve(({ url }, response) => {
    const versions = { '1.0.0': { name: 'late', version: '1.0.0', dist: { tarball: `${registry.url}/late.tgz` } } };
    if (!published) response.writeHead(404).end('{}');
    else response.end(url.endsWith('.tgz') ? archive : JSON.stringify({ name: 'late', versions }));
  });
  const source = useTracker({ npmRegistry: registry.url }).follow(needing('late'));
  expect((await source.failed()).code).toBe('DependencyUnresolved');
  published = true;
  await expect.poll(() => source.state().state).toBe('ready');
});

it('many requests at once cause no warning of a leak', async () => {
  const names = Array.from({ length: 30 }, (_, index) => `package-${index}`);
  const registry = await serve(({ url }, response) => {
    const release = { name: url.slice(1), version: '1.0.0', dist: { tarball: `${registry.url}${url}.tgz` } };
    response.end(
      url.endsWith('.tgz') ? archive : JSON.stringify({ name: release.name, versions: { '1.0.0': release } }),
    );
  });
  const archive = await tarball({ 'index.js': '' });
  const warn = vi.spyOn(process, 'emitWarning');
  onTestFinished(() => warn.mockRestore());
  await useTracker({ npmRegistry: registry.url })
    .follow(needing(...names))
    .ready();
  expect(warn.mock.calls.filter(([warning]) => warning.name === 'MaxListenersExceededWarning')).toEqual([]);
});

it("a Secret's CA is trusted besides those in NODE_EXTRA_CA_CERTS", async () => {
  const [tls, other, archive] = [await selfSigned(), await selfSigned('example.com'), await tarball(packageOf('a'))];
  const { url } = await serve((_, response) => response.end(archive), { tls });
  vi.stubEnv('NODE_EXTRA_CA_CERTS', join(testFolder({ 'extra.pem': tls.cert }), 'extra.pem'));
  onTestFinished(() => void vi.unstubAllEnvs());
  const { follow, put } = useTracker();
  put('Secret/ca', { 'ca.crt': other.cert });
  expect((await follow({ url: { url, secretRef: { name: 'ca' } } }).ready()).manifest.name).toBe('a');
});
