import { createPublicKey, type KeyObject } from 'node:crypto';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { sha256 } from '../base/digest.ts';
import { FAULTS } from '../base/faults.ts';

export interface PublicKey {
  /** The digest of its DER form. It is stored with the plan. */
  id: string;
  key: KeyObject;
}

/** Each key may be tried on each signature. */
const MOST_KEYS = 32;
const BLOCK = /-----BEGIN PUBLIC KEY-----([^-]*)(-----END PUBLIC KEY-----)?/g;
const CURVES = ['prime256v1', 'secp384r1', 'secp521r1'];
const LEAST_RSA_BITS = 2048;

/** The keys in some PEM texts, each of which comes with what an error calls it. No error quotes a text. */
export function parseKeys(texts: [name: string, text: string][]): PublicKey[] {
  const keys: PublicKey[] = [];
  for (const [name, text] of texts) {
    if (text.includes('PRIVATE KEY-----')) throw invalid(`${name} holds a private key.`);
    const blocks = [...text.matchAll(BLOCK)];
    if (blocks.length === 0) throw invalid(`${name} holds no public key.`);
    if (keys.length + blocks.length > MOST_KEYS) {
      const remedy = 'Remove the keys that are no longer in use.';
      throw new GraftError(FAULTS.SourceKeysInvalid, `${name} makes more than ${MOST_KEYS} keys.`, { remedy });
    }
    keys.push(...blocks.map(([, base64 = '']) => parseKey(base64, name)));
  }
  return keys;
}

function parseKey(base64: string, name: string): PublicKey {
  let key: KeyObject;
  try {
    key = createPublicKey({ key: Buffer.from(base64, 'base64'), format: 'der', type: 'spki' });
  } catch (cause) {
    throw invalid(`${name} holds a damaged public key.`, cause);
  }
  if (isSupported(key)) return { id: sha256(key.export({ format: 'der', type: 'spki' })), key };
  throw invalid(
    `${name} holds a key that is not ECDSA on a NIST curve, Ed25519, or RSA of ${LEAST_RSA_BITS} bits or more.`,
  );
}

function isSupported({ asymmetricKeyType: type, asymmetricKeyDetails: details }: KeyObject): boolean {
  if (type === 'ec') return CURVES.includes(details?.namedCurve ?? '');
  return type === 'rsa' ? (details?.modulusLength ?? 0) >= LEAST_RSA_BITS : type === 'ed25519';
}

function invalid(message: string, cause?: unknown): GraftError {
  return new GraftError(FAULTS.SourceKeysInvalid, message, { cause });
}
