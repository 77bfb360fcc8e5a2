import type { Source } from '../../../crds/index.ts';
import { type Fault, GraftError } from '../../../runtime/protocol/index.ts';
import { decodeText } from '../../values/base/text.ts';
import type { Lookup } from '../../values/references.ts';
import { FAULTS } from '../base/faults.ts';
import type { SourceSettings } from '../base/settings.ts';
import { parseKeys, type PublicKey } from './keys.ts';

/** Keys of which any one will do. */
export interface Keyring {
  /** What messages call it. */
  name: string;
  keys: PublicKey[];
}

/** A source needs a signature from each of these, so a resource's own keys can only narrow what the operator takes. */
export type Trust = Keyring[];

/** Every source asks for the operator's keys, so they are parsed once. */
const parsed = new WeakMap<string[], PublicKey[]>();

export function operatorKeys(texts: string[]): PublicKey[] {
  const keys = parsed.get(texts) ?? parseKeys(texts.map((text, index) => [`sources.trustedKeys[${index}]`, text]));
  parsed.set(texts, keys);
  return keys;
}

/**
 * Whose signatures a source needs, if any. It throws if the keys cannot be read, or if the source cannot have a signature.
 * @param secret the Secret that the source's `verify` names.
 */
export function readTrust({ trustedKeys }: SourceSettings, source: Source, secret?: Lookup): Trust | undefined {
  const trust: Trust = [];
  if (trustedKeys?.length) {
    if (!source.oci) {
      const message = `The operator takes only signed OCI artifacts, and this source is ${Object.keys(source).join()}.`;
      throw new GraftError(FAULTS.SourceSignatureRequired, message);
    }
    trust.push({ name: "the operator's trusted keys", keys: operatorKeys(trustedKeys) });
  }
  if (source.oci?.verify) trust.push(keyringIn(source.oci.verify.secretRef.name, secret));
  return trust.length > 0 ? trust : undefined;
}

/** Other entries are passed over, since the Secret that cosign itself makes also holds the private key. */
function keyringIn(name: string, secret: Lookup | undefined): Keyring {
  if (secret?.state !== 'found') {
    throw new GraftError(FAULTS.SourceReferenceMissing, `The Secret ${name}, which verify names, does not exist.`);
  }
  const texts = [...secret.data]
    .filter(([entry]) => entry.endsWith('.pub'))
    .map(([entry, bytes]): [string, string] => {
      const what = `The entry ${entry} of the Secret ${name}`;
      return [what, decodeText(bytes, { name: what })];
    });
  if (texts.length > 0) return { name: `the keys in the Secret ${name}`, keys: parseKeys(texts) };
  throw new GraftError(FAULTS.SourceKeysInvalid, `The Secret ${name} has no entry whose name ends in .pub.`, {
    remedy: `Make it with kubectl create secret generic ${name} --from-file=cosign.pub.`,
  });
}

/** The keyrings that none of these keys is in. */
export function unmet(trust: Trust, signedBy: readonly string[] = []): Keyring[] {
  return trust.filter(({ keys }) => !keys.some(({ id }) => signedBy.includes(id)));
}

export function isSatisfied(trust: Trust, signedBy: readonly string[] | undefined): boolean {
  return unmet(trust, signedBy).length === 0;
}

const REFUSALS = [FAULTS.SourceUnsigned, FAULTS.SourceSignatureInvalid, FAULTS.SourceDependenciesUnsigned];

/** Whether content was found and is not to be trusted. Unlike an outage, that must not pass as a warning. */
export function isRefusal(fault: Fault): boolean {
  return REFUSALS.some(({ code }) => code === fault.code);
}
