import { unescape } from 'node:querystring';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { decodeText } from '../../values/base/text.ts';
import type { Data } from '../../values/references.ts';
import { FAULTS } from '../base/faults.ts';

/** An Authorization header, and the URLs that may see it. */
export interface Grant {
  origin: string;
  /** Ends in a slash. */
  path: string;
  header: string;
}

/** The header of the grant with the longest path that covers `url`; of equals, the first. */
export function authorizationFor(grants: readonly Grant[], url: URL): string | undefined {
  return grants
    .filter(({ origin, path }) => origin === url.origin && `${url.pathname}/`.startsWith(path))
    .sort((a, b) => b.path.length - a.path.length)[0]?.header;
}

export function grantOrigin({ origin }: URL, header: string | undefined): Grant[] {
  return header ? [{ origin, path: '/', header }] : [];
}

export function basic(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}

/** `what` names where the value is from. */
export function tokenHeader(scheme: 'Basic' | 'Bearer', value: string, what: string): string {
  if (/^[ -~]+$/.test(value)) return `${scheme} ${value}`;
  throw new GraftError(FAULTS.SourceSecretInvalid, `${what} must be one line of ASCII.`);
}

export function userInfoHeader({ username, password }: URL): string | undefined {
  return username || password ? basic(unescape(username), unescape(password)) : undefined;
}

/** A Secret's entry, without the line end that `echo` and editors add. */
export function entryOf(secret: Data | undefined, key: string): string | undefined {
  const bytes = secret?.get(key);
  return (bytes && decodeText(bytes, { name: `The Secret's ${key}` }).replace(/(?<![\r\n])[\r\n]+$/, '')) || undefined;
}

/** From `token`, or from `username` and `password`. */
export function secretHeader(secret: Data | undefined): string | undefined {
  const [token, username, password] = ['token', 'username', 'password'].map((key) => entryOf(secret, key));
  if (token) return tokenHeader('Bearer', token.trim(), "The Secret's token");
  if (username) return basic(username, password ?? '');
  if (password) throw new GraftError(FAULTS.SourceSecretInvalid, 'The Secret has a password but no username.');
  return undefined;
}

/** A Secret with none of the keys that its source reads is a mistake, which a 401 would not explain. */
export function requireAnyKey(secret: Data | undefined, keys: string[]): void {
  const known = [...keys, 'ca.crt'];
  if (!secret || known.some((key) => secret.has(key))) return;
  throw new GraftError(FAULTS.SourceSecretInvalid, `The Secret has none of the keys ${known.join(', ')}.`);
}

export function certificatesOf(secret: Data | undefined): string | undefined {
  const pem = entryOf(secret, 'ca.crt');
  if (pem === undefined || pem.includes('-----BEGIN CERTIFICATE-----')) return pem;
  throw new GraftError(FAULTS.SourceSecretInvalid, "The Secret's ca.crt holds no certificate.", {
    remedy: 'Store the certificate as PEM, encoded in base64 no more than the once that a Secret needs.',
  });
}

export function parseWebUrl(text: string, what: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.protocol === 'http:' || url?.protocol === 'https:') return url;
  throw new GraftError(FAULTS.SourceInvalid, `${what} is not a valid http or https URL.`);
}
