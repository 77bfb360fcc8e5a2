import { randomBytes, randomUUID } from 'node:crypto';
import { request as forward } from 'node:http';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { packageOf, serve, useTracker } from '../sources/harness.ts';
import { GRAFT, launch } from '../support/cli.ts';
import { testFolder } from '../support/folders.ts';
import { startOciRegistry, tarball } from '../support/registries.ts';
import { digestIn, KEY_TYPES, keyPair, pushPackage, repositoryOf, SIGNERS } from '../support/signatures.ts';

const registry = await startOciRegistry();
afterAll(() => registry.close());

const [ours, theirs] = [keyPair(), keyPair()];
const verify = { secretRef: { name: 'keys' } };
const POLLED = { pollSeconds: 0.05 };

/** A repository of the test's own, and a tracker whose Secret holds our key. */
function setUp(settings = {}, name = `${registry.host}/${randomUUID()}`) {
  const harness = useTracker(settings);
  const trust = (...keys) => harness.put('Secret/keys', { 'cosign.pub': keys.map(({ pub }) => pub).join('') });
  trust(ours);
  return {
    ...harness,
    name,
    trust,
    push: (version = '1.0.0') => pushPackage(packageOf('cart', version), name),
    verified: (fields = {}, image = name) => harness.follow({ oci: { image, insecure: true, verify } }, fields),
    plain: (fields = {}) => harness.follow({ oci: { image: name, insecure: true } }, fields),
  };
}

/** Stands in front of the registry. It passes on each request that `answer` does not take. */
async function front(answer = (_request, _response) => false) {
  const server = await serve((request, response) => {
    if (answer(request, response)) return;
    const { method, headers } = request;
    const passed = forward(`http://${registry.host}${request.url}`, { method, headers }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
    );
    request.pipe(passed);
  });
  return { ...server, alias: (image: string) => image.replace(registry.host, `127.0.0.1:${server.port}`) };
}

describe.each(Object.entries(SIGNERS))('a signature as a %s', (_, sign) => {
  it.each(Object.keys(KEY_TYPES))('is verified with an %s key among others', async (type) => {
    const { push, trust, verified } = setUp();
    const [image, key] = [await push(), keyPair(type)];
    trust(ours, key);
    await sign(image, theirs);
    await sign(image, keyPair(type));
    expect((await verified().failed()).code).toBe('SourceSignatureInvalid');
    await sign(image, key);
    for (const source of [verified(), verified({}, image)])
      expect(await source.ready()).toMatchObject({ pinned: { source: { oci: { image, verify } } } });
  });

  it('is waited for, and nothing is packed until it comes', async () => {
    const { push, verified, kept } = setUp();
    const image = await push();
    const source = verified();
    expect(await source.failed()).toMatchObject({ code: 'SourceUnsigned', message: `${image} is not signed.` });
    expect(kept).toEqual([]);
    await sign(image, ours);
    await expect.poll(source.version).toBe('1.0.0');
  });

  it.each([
    ['by another key', () => [theirs], /no valid signature by one of the keys in the Secret keys\.$/],
    ['copied from another digest', (digest) => [ours, { digest }], /made for another digest/],
    [
      'rewritten for this digest',
      (digest, own) => [ours, { digest, alter: (text) => text.replace(digest.slice(7), own.slice(7)) }],
      /no valid signature/,
    ],
    ['cut short', () => [ours, { alter: (text) => text.slice(0, 20) }], /damaged/],
  ])('is refused when it is %s', async (_name, how, message) => {
    const { push, verified, kept } = setUp();
    const [other, image] = [await push('1.0.0'), await push('2.0.0')];
    await sign(other, ours);
    await sign(image, ...how(digestIn(other), digestIn(image)));
    const fault = await verified().failed();
    expect(fault).toMatchObject({ code: 'SourceSignatureInvalid', message: expect.stringMatching(message) });
    expect(fault.message).toContain(image);
    expect(kept).toEqual([]);
  });
});

const sign = SIGNERS.bundle;

it('takes no attestation for a signature', async () => {
  const { push, verified } = setUp();
  await sign(await push(), ours, { predicateType: 'https://cosign.sigstore.dev/attestation/vuln/v1' });
  expect((await verified().failed()).code).toBe('SourceSignatureInvalid');
});

describe('the referrers API', () => {
  async function behind(answer) {
    const context = setUp();
    const image = await context.push();
    await sign(image, theirs);
    await sign(image, ours);
    const tag = digestIn(image).replace(':', '-');
    const { manifests } = await repositoryOf(image).get(tag);
    const { alias } = await front(({ url }, response) => {
      if (url.endsWith(tag)) return response.writeHead(404).end();
      return url.includes('/referrers/') && answer(url, response, manifests);
    });
    return context.verified({}, alias(image));
  }

  it('is read page by page', async () => {
    const source = await behind((url, response, [first, second]) => {
      if (url.includes('?')) return response.end(JSON.stringify({ manifests: [second] }));
      return response.setHeader('link', `<${url}?last=1>; rel="next"`).end(JSON.stringify({ manifests: [{}, first] }));
    });
    await source.ready();
  });

  it('is not read for ever', async () => {
    const source = await behind((url, response) => response.setHeader('link', `<${url}>; rel=next`).end('{}'));
    expect((await source.failed()).message).toMatch(/^200 requests/);
  });

  it('is not taken for an absent signature when it fails', async () => {
    const source = await behind((_, response) => response.writeHead(502).end());
    expect((await source.failed()).code).toBe('SourceServerError');
  });
});

describe('a tag', () => {
  it('is followed only to what is signed', async () => {
    const { push, verified, kept } = setUp();
    await sign(await push(), ours);
    const source = verified(POLLED);
    await source.ready();
    const next = await push('2.0.0');
    await expect.poll(source.state).toMatchObject({ state: 'failed', fault: { message: `${next} is not signed.` } });
    expect(kept).toHaveLength(1);
    await sign(next, ours);
    await expect.poll(source.version).toBe('2.0.0');
  });

  it('is read once, so it cannot move between the check and the download', async () => {
    const { push, verified, name } = setUp();
    const signed = await push();
    await sign(signed, ours);
    await push('2.0.0');
    const { alias, requests } = await front((request) => {
      const isFirst = requests.length === 1;
      if (isFirst) request.url = request.url.replace(/latest$/, digestIn(signed));
      return false;
    });
    expect((await verified({}, alias(name)).ready()).manifest.version).toBe('1.0.0');
    expect(requests.filter(({ url }) => url.endsWith('/latest'))).toEqual([]);
  });

  it('costs a poll one HEAD while it stays', async () => {
    const { push, verified, name } = setUp();
    await sign(await push(), ours);
    const { alias, requests } = await front();
    await verified(POLLED, alias(name)).ready();
    const from = requests.length;
    await expect.poll(() => requests.length).toBeGreaterThan(from + 2);
    expect(new Set(requests.slice(from).map(({ method }) => method))).toEqual(new Set(['HEAD']));
  });
});

describe('the Secret of keys', () => {
  it('is waited for, and withdraws the source when it goes', async () => {
    const { push, verified, lookups, trust, tracker } = setUp();
    await sign(await push(), ours);
    lookups.delete('Secret/keys');
    const source = verified();
    expect(await source.failed()).toMatchObject({
      code: 'SourceReferenceMissing',
      message: expect.stringContaining('keys'),
    });
    trust(ours);
    await expect.poll(source.version).toBe('1.0.0');
    const packed = await source.ready();
    lookups.delete('Secret/keys');
    expect((await source.failed()).code).toBe('SourceReferenceMissing');
    // New pods still need what was deployed.
    expect((await tracker.refetch(packed, 'cart')).digest).toBe(packed.digest);
  });

  it('is rotated without following a tag that is not polled', async () => {
    const { push, verified, trust, kept } = setUp();
    const image = await push();
    await sign(image, ours);
    const source = verified();
    await source.ready();
    await sign(await push('2.0.0'), theirs);
    const before = source.state();
    trust(theirs, ours);
    expect(source.state()).toBe(before);
    trust(theirs);
    expect(await source.failed()).toMatchObject({
      code: 'SourceSignatureInvalid',
      message: expect.stringContaining(image),
    });
    await sign(image, theirs);
    await expect.poll(source.version).toBe('1.0.0');
    expect(kept).toHaveLength(1);
  });
});

describe('after a restart', () => {
  const OFFLINE = { refusesAddress: () => true };

  it('what was verified is ready without the registry, once the keys are read and still hold its signer', async () => {
    const first = setUp();
    await sign(await first.push(), ours);
    const known = JSON.parse(JSON.stringify(await first.verified().ready()));

    const second = setUp(OFFLINE, first.name);
    second.lookups.set('Secret/keys', { state: 'loading' });
    const source = second.verified({ known, pollSeconds: 3600 });
    expect(source.state()).toEqual({ state: 'pending' });
    second.trust(ours);
    expect(source.state()).toEqual({ state: 'ready', packed: known });

    const third = setUp(OFFLINE, first.name);
    third.trust(theirs);
    await third.verified({ known }).failed();
  });

  it('trustedKeys apply to the digest that runs, wherever its tag has gone', async () => {
    const first = setUp();
    const image = await first.push();
    const known = await first.plain().ready();
    await sign(await first.push('2.0.0'), ours);

    const { plain, tracker } = setUp({ trustedKeys: [ours.pub] }, first.name);
    const source = plain({ known });
    expect((await source.failed()).message).toBe(`${image} is not signed.`);
    expect((await tracker.refetch(known, 'cart')).digest).toBe(known.digest);
    await sign(image, ours);
    await expect.poll(source.state).toEqual({ state: 'ready', packed: { ...known, signedBy: [expect.any(String)] } });
  });
});

it("needs both the operator's keys and the resource's", async () => {
  const { push, verified } = setUp({ trustedKeys: [theirs.pub] });
  const image = await push();
  await sign(image, ours);
  const source = verified();
  expect((await source.failed()).message).toMatch(/by one of the operator's trusted keys\.$/);
  await SIGNERS.tag(image, theirs);
  await expect.poll(() => source.state().packed?.signedBy).toHaveLength(2);
});

it("graft dev checks a Feature's member against the keys in its folder", async () => {
  const { push, name } = setUp();
  const image = await push();
  const source = { oci: { image: name, insecure: true, verify } };
  const keys = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'keys' }, stringData: { 'a.pub': ours.pub } };
  const spec = { version: '1.0.0', bundles: [{ name: 'cart', source }] };
  const shop = { apiVersion: 'graft.dev/v1alpha1', kind: 'Feature', metadata: { name: 'shop' }, spec };
  const dev = launch([...GRAFT, 'dev', testFolder({ 'graft.yaml': [keys, shop] }), '--port=0']);
  onTestFinished(dev.stop);
  await dev.says(/cart.*is not signed/s);
  const from = dev.output().length;
  await sign(image, ours);
  await dev.says(/Feature\/shop is ready: Version 1\.0\.0/, from);
});

describe('a signed package that another tool uploaded', () => {
  async function upload(name: string, files) {
    const repository = repositoryOf(name);
    const layer = await repository.blob('application/gzip', await tarball(files));
    await sign(`${name}@${(await repository.artifact([layer], 'latest')).digest}`, ours);
  }

  it('is packed if it is whole', async () => {
    const { name, verified } = setUp();
    await upload(name, packageOf('cart'));
    await verified().ready();
  });

  it.each([
    ['in the operator', {}],
    ['in a packer', { 'large.txt': randomBytes(300_000).toString('hex') }],
  ])('gets no dependency from npm %s', async (_, extra) => {
    const npm = await serve((_request, response) => response.writeHead(404).end());
    const { name, verified } = setUp({ npmRegistry: npm.url, packingMemoryBytes: 2 ** 30 });
    await upload(name, { ...packageOf('cart', '1.0.0', { dependencies: { shout: '1' } }), ...extra });
    expect((await verified().failed()).code).toBe('SourceDependenciesUnsigned');
    expect(npm.requests).toEqual([]);
  });

  it('is refused if it got dependencies before keys were asked for', async () => {
    const npm = await serve((_request, response) => response.writeHead(404).end());
    const first = setUp({ npmRegistry: npm.url });
    await upload(first.name, packageOf('cart', '1.0.0', { optionalDependencies: { shout: '1' } }));
    const known = await first.plain().ready();
    expect(npm.requests).not.toEqual([]);
    const source = setUp({ npmRegistry: npm.url, trustedKeys: [ours.pub] }, first.name).plain({ known });
    expect((await source.failed()).code).toBe('SourceDependenciesUnsigned');
  });
});
