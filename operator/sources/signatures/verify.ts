import type { KeyObject } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { crypto } from '@sigstore/core';
import { type Digest, GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { Signature } from './formats.ts';
import { isSatisfied, type Trust, unmet } from './trust.ts';

/** cosign 3 gives the larger curves a larger hash. Earlier versions use SHA-256 with every key. */
const CURVE_HASHES: Record<string, string[]> = { secp384r1: ['sha384', 'sha256'], secp521r1: ['sha512', 'sha256'] };

/**
 * Reads signatures until the trust is satisfied, and gives the ids of the keys that did it. Anyone who can push may add
 * a signature, so a bad one does not count against a good one.
 * @param signatures has undefined in the place of one that is damaged.
 * @param name is what messages call the artifact.
 */
export async function verify(
  signatures: AsyncIterable<Signature | undefined>,
  trust: Trust,
  digest: Digest,
  name: string,
): Promise<string[]> {
  const signedBy: string[] = [];
  let problem: string | undefined;
  let count = 0;
  for await (const signature of signatures) {
    count++;
    if (!signature) problem ??= 'One of its signatures is damaged.';
    else if (signature.digests.includes(digest)) signedBy.push(...(await signersOf(signature, unmet(trust, signedBy))));
    else problem = 'It carries a signature that was made for another digest.';
    if (isSatisfied(trust, signedBy)) return [...new Set(signedBy)].sort();
  }
  if (count === 0) throw new GraftError(FAULTS.SourceUnsigned, `${name} is not signed.`);
  const missing = unmet(trust, signedBy).map((keyring) => keyring.name);
  const message = `${name} has no valid signature by one of ${missing.join(', nor by one of ')}.`;
  throw new GraftError(FAULTS.SourceSignatureInvalid, problem ? `${message} ${problem}` : message);
}

async function signersOf(signature: Signature, trust: Trust): Promise<string[]> {
  const ids: string[] = [];
  for (const { id, key } of trust.flatMap(({ keys }) => keys)) {
    // Many keys times many signatures must not hold up the event loop.
    await nextTurn();
    if (await isBy(signature, key)) ids.push(id);
  }
  return ids;
}

/** cosign 3 hashes before it signs with Ed25519, which Node cannot verify. Earlier versions sign the message itself. */
async function isByEd25519(signed: Buffer, value: Buffer, key: KeyObject): Promise<boolean> {
  if (crypto.verify(signed, key, value)) return true;
  const { ed25519ph } = await import('@noble/curves/ed25519.js');
  const point = Buffer.from(key.export({ format: 'jwk' }).x!, 'base64url');
  return value.length === ed25519ph.lengths.signature && ed25519ph.verify(value, signed, point, { zip215: false });
}

async function isBy({ signed, value }: Signature, key: KeyObject): Promise<boolean> {
  if (key.asymmetricKeyType === 'ed25519') return isByEd25519(signed, value, key);
  const hashes = CURVE_HASHES[key.asymmetricKeyDetails?.namedCurve ?? ''] ?? ['sha256'];
  return hashes.some((hash) => crypto.verify(signed, key, value, hash));
}
