import type { IncomingHttpHeaders } from 'node:http';
import type { Source } from '../../crds/index.ts';
import type { Data } from '../values/references.ts';
import {
  authorizationFor,
  grantOrigin,
  parseWebUrl,
  requireAnyKey,
  secretHeader,
  userInfoHeader,
} from './network/credentials.ts';
import { expectSuccess, send } from './network/http.ts';
import { shown } from './network/redact.ts';
import type { Remote } from './network/remote.ts';

export function urlRemote(source: NonNullable<Source['url']>, secret: Data | undefined): Remote {
  requireAnyKey(secret, ['token', 'username', 'password']);
  const url = parseWebUrl(source.url, 'spec.source.url.url');
  const grants = grantOrigin(url, secretHeader(secret) ?? userInfoHeader(url));

  return {
    host: url.host,
    async fetch(connections, stamp) {
      const headers = stamp === undefined ? {} : conditionOf(stamp);
      const reply = await send(connections, url, { headers, authorization: (to) => authorizationFor(grants, to) });
      if (stamp !== undefined && reply.status === 304) return { stamp };
      const download = { subject: shown(url), archive: expectSuccess(reply).body, pinned: { url: source } };
      return { stamp: stampOf(reply.headers), download };
    },
  };
}

/** A date counts only once its second is over, as the file may change again within it. */
function stampOf({ etag, date = '', 'last-modified': modified = '' }: IncomingHttpHeaders): string | undefined {
  if (etag) return `if-none-match ${etag}`;
  return Date.parse(modified) < Date.parse(date) ? `if-modified-since ${modified}` : undefined;
}

function conditionOf(stamp: string): Record<string, string> {
  const space = stamp.indexOf(' ');
  return { [stamp.slice(0, space)]: stamp.slice(space + 1) };
}
