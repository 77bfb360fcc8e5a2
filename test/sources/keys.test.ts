import { generateKeyPairSync } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { parseSettings } from '../../operator/controller/settings.ts';
import { DEFAULT_SOURCE_SETTINGS } from '../../operator/sources/base/settings.ts';
import { readTrust } from '../../operator/sources/signatures/trust.ts';
import { keyPair } from '../support/signatures.ts';
import { useTracker } from './harness.ts';

const [one, two] = [keyPair(), keyPair('Ed25519')];
const source = { oci: { image: 'localhost/cart', verify: { secretRef: { name: 'keys' } } } };

function idsIn(entries) {
  const data = new Map(Object.entries(entries).map(([name, value]) => [name, Buffer.from(value)]));
  return readTrust(DEFAULT_SOURCE_SETTINGS, source, { state: 'found', data })[0].keys.map(({ id }) => id);
}

describe('a Secret of keys', () => {
  it.each([
    ['CRLF and a byte order mark', `\uFEFF${one.pub.replaceAll('\n', '\r\n')}`],
    ['UTF-16', Buffer.from(`\uFEFF${one.pub.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['indentation and a comment', `# Zoë's key\n${one.pub.replace(/^/gm, '    ')}`],
    ['its lines joined', one.pub.replaceAll('\n', ' ')],
  ])('reads a key with %s as the same key', (_, saved) => {
    expect(idsIn({ 'cosign.pub': saved })).toEqual(idsIn({ 'cosign.pub': one.pub }));
  });

  it('has any number of keys in its .pub entries, and passes over the others', () => {
    const ids = idsIn({ 'a.pub': one.pub, 'b.pub': two.pub, 'cosign.key': one.key, 'cosign.password': 'x' });
    expect(new Set(ids).size).toBe(2);
    expect(idsIn({ 'all.pub': one.pub + two.pub })).toEqual(ids);
  });

  const weak = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ type: 'spki', format: 'pem' });
  it.each([
    [{}, 'The Secret keys has no entry whose name ends in .pub.'],
    [{ 'a.pub': one.pub, 'b.pub': '' }, 'The entry b.pub of the Secret keys holds no public key.'],
    [{ 'a.pub': one.key }, 'holds a private key'],
    [{ 'a.pub': one.pub.slice(0, 80) }, 'holds a damaged public key'],
    [{ 'a.pub': weak }, 'RSA of 2048 bits or more'],
    [{ 'a.pub': one.pub.repeat(33) }, 'more than 32 keys'],
  ])('is refused by name: %#', (entries, message) => {
    const refusal = { code: 'SourceKeysInvalid', message: expect.stringContaining(message) };
    expect(() => idsIn(entries)).toThrow(expect.objectContaining(refusal));
  });
});

describe('trustedKeys', () => {
  const settingsWith = (trustedKeys) =>
    parseSettings(JSON.stringify({ pods: { image: 'graft' }, sources: { trustedKeys } })).sources.trustedKeys;

  it('is a list or one text, and stops the operator if it cannot be read', () => {
    expect([undefined, one.pub, [one.pub, two.pub]].map(settingsWith)).toEqual([[], [one.pub], [one.pub, two.pub]]);
    expect(() => settingsWith('')).toThrow('sources.trustedKeys[0] holds no public key');
    expect(() => settingsWith([one.pub, one.key])).toThrow('sources.trustedKeys[1] holds a private key');
  });

  it.each([
    { inline: { 'index.js': '' } },
    { configMapRef: { name: 'code' } },
    { npm: { package: 'cart', version: '1', registry: 'http://127.0.0.1:1' } },
    { url: { url: 'http://127.0.0.1:1' } },
  ])('refuses %j', async (other) => {
    const fault = await useTracker({ trustedKeys: [one.pub], refusesAddress: () => true })
      .follow(other)
      .failed();
    expect(fault).toMatchObject({
      code: 'SourceSignatureRequired',
      message: expect.stringContaining(Object.keys(other)[0]),
    });
  });

  it('refuses such a source when it is known from the stored plan too', async () => {
    const inline = { inline: { 'index.js': '' } };
    const known = await useTracker().follow(inline).ready();
    const fault = await useTracker({ trustedKeys: [one.pub] })
      .follow(inline, { known })
      .failed();
    expect(fault.code).toBe('SourceSignatureRequired');
  });
});
