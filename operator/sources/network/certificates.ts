import { readFileSync } from 'node:fs';
import tls from 'node:tls';

/** Node 22.15 and later list all that they trust, which may include the system's certificates. */
const { getCACertificates } = tls as { getCACertificates?: () => string[] };

/** `ca` together with what Node trusts anyway, since a `ca` option takes the place of that. */
export function withNodeCertificates(ca: string): string[] {
  return [...(getCACertificates?.() ?? tls.rootCertificates), ...extraCertificates(), ca];
}

/** The variable is Node's own, and Node has already warned if the file cannot be read. */
function extraCertificates(): string[] {
  try {
    return [readFileSync(process.env.NODE_EXTRA_CA_CERTS ?? '', 'utf8')];
  } catch {
    return [];
  }
}
