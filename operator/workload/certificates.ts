import { createPrivateKey, X509Certificate } from 'node:crypto';
import type { Runtime } from '../../crds/index.ts';
import { type Authority, createAuthority, issue, needsRenewal } from '../control/certificates.ts';
import type { Credentials } from '../control/types.ts';
import type { DataObject } from '../kube/objects.ts';
import { authoritySecretName, CERTIFICATES_LABEL, childMetadata, podSecretName } from './names.ts';

export interface CertificateSecrets<T = DataObject> {
  /** The authority with its key, and the operator's certificate. */
  authority: T;
  pod: T;
}

/** The two Secrets as they should be. Whatever in them is sound and not due for renewal is kept. */
export async function certificatesFor(
  runtime: Runtime,
  live: CertificateSecrets<DataObject | undefined>,
  now = new Date(),
): Promise<CertificateSecrets> {
  const { name, namespace } = runtime.metadata;
  const stored = { cert: read(live.authority, 'ca.crt'), key: read(live.authority, 'ca.key') };
  const authority = isSound(stored, stored, now) ? stored : await createAuthority(`${namespace}/${name}`, now);
  const files = async (role: 'operator' | 'pod', from: DataObject | undefined): Promise<Record<string, string>> => {
    const kept = credentialsIn(from);
    const { cert, key } = kept && isSound(kept, authority, now) ? kept : await issue(authority, role, now);
    return { 'ca.crt': authority.cert, 'tls.crt': cert, 'tls.key': key };
  };
  const operatorFiles = { ...(await files('operator', live.authority)), 'ca.key': authority.key };
  return {
    authority: secret(runtime, authoritySecretName(name), operatorFiles),
    pod: secret(runtime, podSecretName(name), await files('pod', live.pod)),
  };
}

export function credentialsIn(from: DataObject | undefined): Credentials | undefined {
  const credentials = { ca: read(from, 'ca.crt'), cert: read(from, 'tls.crt'), key: read(from, 'tls.key') };
  return Object.values(credentials).every(Boolean) ? credentials : undefined;
}

function isSound({ cert, key }: Authority, issuer: Authority, now: Date): boolean {
  try {
    const certificate = new X509Certificate(cert);
    const signed = certificate.verify(new X509Certificate(issuer.cert).publicKey);
    return signed && certificate.checkPrivateKey(createPrivateKey(key)) && !needsRenewal(cert, now);
  } catch {
    return false;
  }
}

function read(from: DataObject | undefined, file: string): string {
  return Buffer.from(from?.data?.[file] ?? '', 'base64').toString();
}

function secret(runtime: Runtime, name: string, files: Record<string, string>): DataObject {
  const metadata = childMetadata(runtime, name);
  const encoded = Object.entries(files).map(([file, text]) => [file, Buffer.from(text).toString('base64')]);
  return {
    metadata: { ...metadata, labels: { ...metadata.labels, [CERTIFICATES_LABEL]: 'true' } },
    data: Object.fromEntries(encoded),
  };
}
