import { decode } from 'ini';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { authorizationFor, basic, type Grant, grantOrigin, tokenHeader } from '../network/credentials.ts';
import type { Registries } from '../network/remote.ts';
import { registriesAt } from './registries.ts';

export interface Npmrc {
  /** `registry` and `@scope:registry`. */
  urls: Record<string, string>;
  /** Authorization headers by `//host/path/`; by the empty string for one that names no registry. */
  headers: Map<string, string>;
}

const REGISTRY_KEY = /^(@[^:]+:)?registry$/;
const LOGIN_KEY = /^(?:(\/\/.+):)?(_authToken|_auth|username|_password)$/;

export const parseNpmrc = (text: string): Npmrc => npmrcOf(decode(text));

/** Reads registries and logins, and nothing else: other settings could name the operator's files or turn off TLS. */
export function npmrcOf(settings: Record<string, unknown> = {}): Npmrc {
  const urls: Record<string, string> = {};
  const logins = new Map<string, Record<string, string>>();
  for (const [key, value] of Object.entries(settings)) {
    const [, place = '', field] = LOGIN_KEY.exec(key) ?? [];
    if (typeof value !== 'string' || !value || !(field || REGISTRY_KEY.test(key))) continue;
    if (/\$\{[^${}]+\}/.test(value)) {
      throw new GraftError(FAULTS.SourceSecretInvalid, `The Secret's .npmrc takes ${field ?? key} from a variable.`, {
        remedy: 'Write the value itself into the file. Environment variables are not expanded.',
      });
    }
    if (field) logins.set(place, { ...logins.get(place), [field]: value });
    else urls[key] = value;
  }
  const headers = new Map<string, string>();
  for (const [place, login] of logins) {
    const header = headerOf(login);
    if (header) headers.set(place, header);
  }
  return { urls, headers };
}

function headerOf({ _authToken, _auth, username, _password }: Record<string, string>): string | undefined {
  if (_authToken) return tokenHeader('Bearer', _authToken, "The .npmrc's _authToken");
  if (_auth) return tokenHeader('Basic', _auth, "The .npmrc's _auth");
  return username && _password ? basic(username, Buffer.from(_password, 'base64').toString()) : undefined;
}

/** The registries of an .npmrc with their logins. `registry` takes the place of its default one. */
export function registriesOf(npmrc: Npmrc, registry: string | undefined): Registries {
  const { urls, grants } = registriesAt({ ...npmrc.urls, registry });
  const all = Object.values(urls).map((url) => new URL(url));
  const logins = grantsOf(npmrc, all);
  // Some registries keep tarballs outside their own path.
  const widened = all.flatMap((url) => grantOrigin(url, authorizationFor(logins, url)));
  return { urls, grants: [...logins, ...widened, ...grants] };
}

/** A login names no scheme. It is for https, and for http only where a registry is given so. */
function grantsOf({ headers }: Npmrc, registries: URL[]): Grant[] {
  return [...headers].flatMap(([place, header]) =>
    ['https:', 'http:']
      .filter((protocol) => URL.canParse(protocol + place))
      .map((protocol) => new URL(protocol + place))
      .filter((url) => url.protocol === 'https:' || registries.some(({ origin }) => origin === url.origin))
      .map(({ origin, pathname }) => ({ origin, path: pathname.replace(/\/?$/, '/'), header })),
  );
}
