import type { ClientRequest, IncomingMessage } from 'node:http';
import { ARCHIVE_LIMITS } from '../../../runtime/protocol/index.ts';
import type { Connections } from '../network/connections.ts';
import { authorizationFor, grantOrigin, parseWebUrl, userInfoHeader } from '../network/credentials.ts';
import { tooLarge } from '../network/failures.ts';
import { shown } from '../network/redact.ts';
import type { Registries } from '../network/remote.ts';

/** Takes any user and password out of the given URLs, and makes grants of them. */
export function registriesAt(given: Record<string, string | undefined>): Registries {
  const registries: Registries = { urls: {}, grants: [] };
  for (const [key, text] of Object.entries(given)) {
    if (!text) continue;
    const url = parseWebUrl(text, `The npm ${key}`);
    registries.urls[key] = shown(url).replace(/\/?$/, '/');
    registries.grants.push(...grantOrigin(url, userInfoHeader(url)));
  }
  return registries;
}

/** The one method by which Node hands a request to its agent. */
interface Dispatcher {
  addRequest(request: ClientRequest, options: object): void;
}

/**
 * Options for npm's libraries. They get no credential, because they would keep it on a redirect to another port or out
 * of TLS: the agent adds it, request by request.
 */
export function installOptions({ urls, grants }: Registries, connections: Connections): Record<string, unknown> {
  function agent(target: URL): Dispatcher {
    const url = new URL(target.href);
    const guarded = connections.agentFor(url) as unknown as Dispatcher;
    const addRequest: Dispatcher['addRequest'] = (request, options) => {
      const authorization = authorizationFor(grants, url);
      if (authorization) request.setHeader('authorization', authorization);
      request.once('response', (response) => connections.answered(response, url));
      request.once('response', (response) => limitSize(response, url, connections));
      guarded.addRequest(request, options);
    };
    return Object.assign(Object.create(guarded) as object, { addRequest });
  }
  // The tracker retries, with its own backoff.
  return { ...urls, agent, timeout: connections.policy.timeoutSeconds * 1000, retry: { retries: 0 } };
}

function limitSize(response: IncomingMessage, url: URL, connections: Connections): void {
  const limit = ARCHIVE_LIMITS.archiveBytes;
  const refuse = (size?: number): unknown => response.destroy((connections.refusal = tooLarge(url, limit, size)));
  const announced = Number(response.headers['content-length']);
  if (announced > limit) return void refuse(announced);
  let size = 0;
  response.on('data', (chunk: Buffer) => (size += chunk.length) > limit && !response.destroyed && refuse());
}
