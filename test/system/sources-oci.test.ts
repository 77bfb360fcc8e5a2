import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { packArchive } from '../../operator/pack/index.ts';
import { sha256 } from '../../operator/sources/base/digest.ts';
import { pushArtifact } from '../../operator/sources/oci/push.ts';
import { packageOf, useTracker } from '../sources/harness.ts';
import { LOGIN, REFRESH_TOKEN, startOciRegistry, tarball } from '../support/registries.ts';
import { selfSigned } from '../support/web-server.ts';

const secretRef = { name: 'login' };
const artifactOf = async (version: string) =>
  packArchive(await tarball(packageOf('cart', version)), { defaultName: 'cart' });

describe.each([
  ['basic', false],
  ['token', true],
] as const)('an OCI registry with %s auth', (auth, secure) => {
  let registry, tls, one, two;
  const insecure = !secure;

  beforeAll(async () => {
    tls = secure ? await selfSigned() : undefined;
    registry = await startOciRegistry({ auth, tls });
    [one, two] = await Promise.all(['1.0.0', '2.0.0'].map(artifactOf));
  });
  afterAll(() => registry?.close());

  const push = (artifact, name: string, dockerConfig = registry.dockerConfig) =>
    pushArtifact(artifact, `${registry.host}/${name}`, { dockerConfig, ca: tls?.cert, insecure });
  const configOf = (login: object) => JSON.stringify({ auths: { [registry.host]: login } });
  const blobFile = (digest: string) =>
    join(registry.folder, 'storage/docker/registry/v2/blobs/sha256', digest.slice(7, 9), digest.slice(7), 'data');

  function useLogin(config = registry.dockerConfig) {
    const harness = useTracker();
    harness.put('Secret/login', { '.dockerconfigjson': config, ...(tls && { 'ca.crt': tls.cert }) });
    const pull = (name: string, fields = {}) => {
      const image = name.startsWith(registry.host) ? name : `${registry.host}/${name}`;
      return harness.follow({ oci: { image, insecure, secretRef } }, fields);
    };
    return { ...harness, pull };
  }

  it('gives back what was pushed, by tag and by digest', async () => {
    const { image } = await push(one, 'shop/cart:1');
    expect(await push(one, 'shop/cart')).toEqual({ image });
    const { pull } = useLogin();
    for (const name of ['shop/cart:1', 'shop/cart', image]) {
      expect(await pull(name).ready()).toMatchObject({ digest: one.digest, pinned: { source: { oci: { image } } } });
    }
  });

  it('holds a tag to the digest of its manifest, layer or artifact', async () => {
    const { image } = await push(one, 'pinned');
    const { pull } = useLogin();
    for (const digest of [image.split('@')[1], sha256(one.archive), one.digest])
      await pull('pinned', { digest }).ready();
    expect((await pull('pinned', { digest: two.digest }).failed()).code).toBe('SourceDigestMismatch');
  });

  it('is polled for a tag that moves, and still has the old artifact by its pin', async () => {
    await push(one, 'polled');
    const { pull, tracker, kept } = useLogin();
    const source = pull('polled', { pollSeconds: 0.05 });
    const first = await source.ready();
    await push(two, 'polled');
    await expect.poll(source.version).toBe('2.0.0');
    expect(kept).toHaveLength(2);
    expect((await tracker.refetch(first, 'cart')).digest).toBe(one.digest);
  });

  it('is polled without a download, through an outage', async () => {
    const artifact = await artifactOf('3.0.0');
    await push(artifact, 'quiet');
    const source = useLogin().pull('quiet', { pollSeconds: 0.05 });
    const packed = await source.ready();
    await registry.stop();
    await expect.poll(source.state).toMatchObject({ packed, warning: { transient: true } });
    await rm(blobFile(sha256(artifact.archive)));
    await registry.start();
    await expect.poll(source.state).toEqual({ state: 'ready', packed });
  });

  it('is caught serving a layer or a manifest that has been altered', async () => {
    const artifact = await artifactOf('4.0.0');
    const { image } = await push(artifact, 'altered');
    const { pull } = useLogin();
    await writeFile(blobFile(sha256(artifact.archive)), Buffer.from(artifact.archive).reverse());
    expect(await pull('altered').failed()).toMatchObject({ code: 'SourceCorrupt' });
    const manifest = blobFile(image.split('@')[1]);
    await writeFile(manifest, (await readFile(manifest, 'utf8')).replace('4.0.0', '4.0.1'));
    expect((await pull(image).failed()).message).toMatch(/manifests\/\S+ gave content with the digest/);
  });

  it('names a missing tag, a missing login and a wrong one', async () => {
    await push(one, 'closed');
    expect((await useLogin().pull('closed:9').failed()).code).toBe('SourceNotFound');
    expect((await useLogin('{}').pull('closed').failed()).message).toMatch(/401 .* without credentials/);

    const wrong = configOf({ ...LOGIN, password: 'wrong-marker' });
    const fault = await useLogin(wrong).pull('closed').failed();
    expect(fault).toMatchObject({ code: 'SourceUnauthorized', message: expect.stringContaining('with credentials') });
    expect(JSON.stringify(fault)).not.toContain('marker');
    const remedy = expect.stringContaining('docker login');
    await expect(push(one, 'closed', wrong)).rejects.toMatchObject({ fault: { code: 'SourceUnauthorized', remedy } });
  });

  it('says when the scheme or the CA is wrong', async () => {
    const fault = await useTracker()
      .follow({ oci: { image: `${registry.host}/cart` } })
      .failed();
    expect(fault.remedy).toMatch(secure ? /ca\.crt/ : /insecure/);
  });

  it.runIf(auth === 'token')('takes an identity token, and no login for what is public', async () => {
    await push(one, 'public/cart', configOf({ identitytoken: REFRESH_TOKEN }));
    expect((await useLogin('{}').pull('public/cart').ready()).digest).toBe(one.digest);
    expect(registry.tokenRequests.at(-1).headers.authorization).toBeUndefined();
  });
});
