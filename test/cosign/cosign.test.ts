// What the real cosign pushes to real registries. It is told to use no service of Sigstore's.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, describe, expect, it } from 'vitest';
import { packageOf, useTracker } from '../sources/harness.ts';
import { startOciRegistry, startProgram } from '../support/registries.ts';
import { digestIn, keyPair, pushPackage, repositoryOf } from '../support/signatures.ts';

const home = mkdtempSync(join(tmpdir(), 'graft-cosign-'));
const env = { PATH: process.env.PATH, HOME: home, COSIGN_PASSWORD: 'secret' };
const cosign = (...args: string[]) => promisify(execFile)('cosign', args, { cwd: home, env, timeout: 60_000 });
const IMPORTED = ['P-256', 'P-384', 'P-521', 'RSA', 'Ed25519'];
const OFFLINE = ['--yes', '--use-signing-config=false', '--tlog-upload=false', '--allow-http-registry'];

const distribution = await startOciRegistry();
const withReferrers = await startProgram('127.0.0.1', (_, port) => ({
  command: ['referrers-registry', `127.0.0.1:${port}`],
  files: {},
}));
afterAll(async () => {
  await Promise.all([distribution.close(), withReferrers.close()]);
  rmSync(home, { recursive: true });
});

for (const name of ['ours', 'theirs']) await cosign('generate-key-pair', `--output-key-prefix=${name}`);
for (const type of IMPORTED) {
  writeFileSync(join(home, `${type}.pem`), keyPair(type).key);
  await cosign('import-key-pair', `--key=${type}.pem`, `--output-key-prefix=${type}`);
}

const tagOf = (image: string) => digestIn(image).replace(':', '-');

describe.each([
  { form: 'the .sig tag', port: distribution.port, isBundle: false, tags: ['.sig'] },
  { form: 'a bundle under the referrers tag', port: distribution.port, isBundle: true, tags: [''] },
  { form: 'a bundle in the referrers API', port: withReferrers.port, isBundle: true, tags: [] },
])('$form', ({ port, isBundle, tags }) => {
  const flags = [...OFFLINE, `--new-bundle-format=${isBundle}`];
  const sign = (image: string, key = 'ours') => cosign('sign', `--key=${key}.key`, ...flags, image);

  function setUp(key = 'ours') {
    const name = `127.0.0.1:${port}/${randomUUID()}`;
    const { put, follow, kept } = useTracker();
    put('Secret/keys', { 'cosign.pub': readFileSync(join(home, `${key}.pub`)) });
    return {
      kept,
      push: (version = '1.0.0') => pushPackage(packageOf('cart', version), name),
      pull: () => follow({ oci: { image: name, insecure: true, verify: { secretRef: { name: 'keys' } } } }),
    };
  }

  it('is refused while unsigned or signed by another key, and taken once ours has signed', async () => {
    const { push, pull, kept } = setUp();
    const image = await push();
    expect((await pull().failed()).code).toBe('SourceUnsigned');
    await sign(image, 'theirs');
    expect((await pull().failed()).code).toBe('SourceSignatureInvalid');
    expect(kept).toEqual([]);
    await sign(image);
    expect((await pull().ready()).pinned.source.oci.image).toBe(image);
    for (const suffix of ['', '.sig'])
      expect((await repositoryOf(image).get(tagOf(image) + suffix)) !== undefined).toBe(tags.includes(suffix));
  });

  it.each(IMPORTED)('is verified with an imported %s key', async (type) => {
    const { push, pull } = setUp(type);
    await sign(await push(), type);
    await pull().ready();
  });

  it('is refused when it has been copied to another digest', async () => {
    const { push, pull } = setUp();
    const [signed, image] = [await push('1.0.0'), await push('2.0.0')];
    await sign(signed);
    const repository = repositoryOf(image);
    for (const suffix of tags)
      await repository.put(await repository.get(tagOf(signed) + suffix), tagOf(image) + suffix);
    if (tags.length === 0) {
      const [{ digest }] = (await repository.get(`../referrers/${digestIn(signed)}`)).manifests;
      const referrer = await repository.get(digest);
      await repository.put({ ...referrer, subject: { ...referrer.subject, digest: digestIn(image) } });
    }
    const message = expect.stringContaining('made for another digest');
    expect(await pull().failed()).toMatchObject({ code: 'SourceSignatureInvalid', message });
  });

  it('is not stood in for by an attestation', async () => {
    const { push, pull } = setUp();
    const image = await push();
    writeFileSync(join(home, 'predicate.json'), '{}');
    await cosign('attest', '--key=ours.key', '--predicate=predicate.json', ...flags, image);
    expect((await pull().failed()).code).toBe('SourceUnsigned');
    await sign(image);
    await pull().ready();
  });
});
