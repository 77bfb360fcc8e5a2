import { z } from 'zod';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { basic, tokenHeader } from '../network/credentials.ts';
import { apiHost, type Image } from './image.ts';

export interface Login {
  /** An Authorization header, for the registry or for its token server. */
  header?: string;
  /** An OAuth 2 refresh token, for the token server. */
  identityToken?: string;
}

const field = z.string().nullish();
const entry = z.object({ auth: field, username: field, password: field, identitytoken: field, registrytoken: field });
const dockerConfig = z.object({ auths: z.record(z.string(), entry).nullish() });

/** The login for an image in a Docker config.json: that of the longest key that covers its host and repository. */
export function loginFor({ host, repository }: Image, text: string): Login {
  const [, found] =
    Object.entries(parse(text).auths ?? {})
      .map(([key, value]) => [placeOf(key), value] as const)
      .filter(([place]) => `${apiHost(host)}/${repository}/`.startsWith(place))
      .sort(([a], [b]) => b.length - a.length)[0] ?? [];
  const { auth, username, password, identitytoken, registrytoken } = found ?? {};
  if (registrytoken) return { header: tokenHeader('Bearer', registrytoken, "The Docker config's registrytoken") };
  const stated = username ? basic(username, password ?? '') : undefined;
  return {
    header: auth ? tokenHeader('Basic', auth.replace(/\s/g, ''), "The Docker config's auth") : stated,
    identityToken: identitytoken || undefined,
  };
}

/** Keys come as `host`, `host/path` and `https://host/v1/`. */
function placeOf(key: string): string {
  const place = key.toLowerCase().replace(/^https?:\/\/|(\/v[12])?\/?$/g, '');
  return `${place.replace(/^[^/]+/, apiHost)}/`;
}

function parse(text: string): z.output<typeof dockerConfig> {
  try {
    return dockerConfig.parse(JSON.parse(text));
  } catch {
    // A parser's message quotes the text.
    throw new GraftError(FAULTS.SourceSecretInvalid, 'The Docker config is not JSON with an object called auths.', {
      remedy: 'Make it with kubectl create secret docker-registry, or with docker login.',
    });
  }
}
