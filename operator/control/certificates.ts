// The certificate library needs this polyfill to be loaded first.
import 'reflect-metadata';
import { createPrivateKey, KeyObject, randomBytes, webcrypto, X509Certificate } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import { CONTROL_NAMES } from '../../runtime/protocol/index.ts';
import type { Credentials } from './types.ts';

/** One Runtime's certificate authority, as PEM texts. Its key must never reach the pods. */
export interface Authority {
  cert: string;
  key: string;
}

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY_MS = 86_400_000;

/** An authority outlives its Runtime. So renewing a certificate never changes whom the two sides trust. */
const AUTHORITY_DAYS = 100 * 365;
const CERTIFICATE_DAYS = 365;

/** Certificates are dated back, for nodes whose clocks are behind. */
const CLOCK_SKEW_MS = 3_600_000;

const USAGES = { operator: x509.ExtendedKeyUsage.clientAuth, pod: x509.ExtendedKeyUsage.serverAuth };

function validity(now: Date, days: number): { serialNumber: string; notBefore: Date; notAfter: Date } {
  return {
    serialNumber: `01${randomBytes(15).toString('hex')}`,
    notBefore: new Date(now.getTime() - CLOCK_SKEW_MS),
    notAfter: new Date(now.getTime() + days * DAY_MS),
  };
}

function generateKeys(): Promise<webcrypto.CryptoKeyPair> {
  return webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
}

function toPem(key: webcrypto.CryptoKey): string {
  return KeyObject.from(key).export({ type: 'pkcs8', format: 'pem' }).toString();
}

export async function createAuthority(name: string, now = new Date()): Promise<Authority> {
  const keys = await generateKeys();
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    ...validity(now, AUTHORITY_DAYS),
    // X.509 allows a common name 64 characters.
    name: [{ O: ['Graft'] }, { CN: [name.slice(0, 64)] }],
    keys,
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(true, 0, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
      await x509.SubjectKeyIdentifierExtension.create(keys.publicKey),
    ],
  });
  return { cert: `${certificate.toString('pem')}\n`, key: toPem(keys.privateKey) };
}

/** The operator's certificate is for clients alone and the pods' for servers alone, so no pod can command another. */
export async function issue(authority: Authority, role: 'operator' | 'pod', now = new Date()): Promise<Credentials> {
  const keys = await generateKeys();
  const issuer = new x509.X509Certificate(authority.cert);
  const issuerKey = createPrivateKey(authority.key).export({ type: 'pkcs8', format: 'der' });
  const certificate = await x509.X509CertificateGenerator.create({
    ...validity(now, CERTIFICATE_DAYS),
    subject: [{ CN: [CONTROL_NAMES[role]] }],
    issuer: issuer.subjectName,
    publicKey: keys.publicKey,
    signingKey: await webcrypto.subtle.importKey('pkcs8', issuerKey, ALGORITHM, false, ['sign']),
    signingAlgorithm: ALGORITHM,
    extensions: [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([USAGES[role]], true),
      new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: CONTROL_NAMES[role] }]),
      await x509.AuthorityKeyIdentifierExtension.create(issuer.publicKey),
    ],
  });
  return { ca: authority.cert, cert: `${certificate.toString('pem')}\n`, key: toPem(keys.privateKey) };
}

/** True in the last third of a certificate's life, and for text that is no certificate. */
export function needsRenewal(pem: string, now: Date | number = Date.now()): boolean {
  try {
    const { validFrom, validTo } = new X509Certificate(pem);
    const [from, to] = [Date.parse(validFrom), Date.parse(validTo)];
    return Number(now) > to - (to - from) / 3;
  } catch {
    return true;
  }
}
