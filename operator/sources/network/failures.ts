import { STATUS_CODES } from 'node:http';
import { type FaultKind, GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { shown } from './redact.ts';

const RATE_LIMIT_REMEDY = 'The server limits requests. Wait, poll less often, or give credentials with a higher limit.';

/** The server's own words are left out, since they may repeat a credential. */
export function statusFailure(status: number, url: URL, authorized: boolean): GraftError {
  const answer = `${shown(url)} answered ${status} ${STATUS_CODES[status] ?? ''}`.trimEnd();
  const kind = kindOfStatus(status);
  if (status === 429) return new GraftError(kind, `${answer}.`, { remedy: RATE_LIMIT_REMEDY });
  if (status === 407) return new GraftError(kind, `The proxy wants another login for ${shown(url)}: it answered 407.`);
  if (kind !== FAULTS.SourceUnauthorized) return new GraftError(kind, `${answer}.`);
  return new GraftError(kind, `${answer} to a request ${authorized ? 'with' : 'without'} credentials.`);
}

function kindOfStatus(status: number): FaultKind {
  if (status === 407) return FAULTS.SourceProxyFailed;
  if (status === 401 || status === 403) return FAULTS.SourceUnauthorized;
  if (status === 404 || status === 410) return FAULTS.SourceNotFound;
  return status >= 500 || status === 408 || status === 429 ? FAULTS.SourceServerError : FAULTS.SourceResponseInvalid;
}

export function networkFailure(cause: unknown, url: URL): GraftError {
  if (cause instanceof GraftError) return cause;
  const { code = '', message } = cause as NodeJS.ErrnoException;
  if (/CERT|UNABLE_TO_(VERIFY|GET_ISSUER)|^INVALID_(CA|PURPOSE)$/.test(code)) {
    const refusal = `The certificate of ${url.host} is refused: ${message}.`;
    return new GraftError(FAULTS.SourceCertificateUntrusted, refusal, { cause });
  }
  if (code === 'EPROTO' || code.startsWith('ERR_SSL')) {
    const details = { cause, remedy: 'If the server speaks plain HTTP, use http://, or for oci set insecure.' };
    return new GraftError(FAULTS.SourceUnreachable, `${url.host} does not speak TLS as expected (${code}).`, details);
  }
  return new GraftError(FAULTS.SourceUnreachable, `Cannot reach ${shown(url)}: ${code || message}.`, { cause });
}

export function tooLarge(url: URL, limit: number, size?: number): GraftError {
  const has = size === undefined ? 'is' : `has ${size} bytes, which is`;
  return new GraftError(FAULTS.SourceTooLarge, `${shown(url)} ${has} over the limit of ${limit / 2 ** 20} MiB.`);
}
