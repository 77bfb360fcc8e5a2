import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { askedWait, type Connections } from '../network/connections.ts';
import { authorizationFor, grantOrigin } from '../network/credentials.ts';
import { linkIn, readJson, type Reply, type Request, send } from '../network/http.ts';
import { shown } from '../network/redact.ts';
import { challengeFor } from './challenge.ts';
import type { Login } from './docker-config.ts';
import { apiHost, type Image } from './image.ts';

export interface Access {
  login: Login;
  insecure: boolean | undefined;
  actions: 'pull' | 'pull,push';
  /** How often a request is sent again after `Retry-After`. A source leaves that to its tracker. */
  retries?: number;
}

const LONGEST_WAIT_SECONDS = 60;
const bearer = z.string().regex(/^[!-~]*$/);
const tokenReply = z.object({ token: bearer.nullish(), access_token: bearer.nullish() });

/** One repository of an OCI registry. Credentials are sent only once the registry asks for them. */
export class Repository {
  readonly base: URL;
  readonly #connections: Connections;
  readonly #access: Access;
  readonly #scope: string;
  #header: string | undefined;

  constructor(connections: Connections, { host, repository }: Image, access: Access) {
    this.#connections = connections;
    this.#access = access;
    this.base = new URL(`${access.insecure ? 'http' : 'https'}://${apiHost(host)}/v2/${repository}/`);
    this.#scope = `repository:${repository}:${access.actions}`;
  }

  /** `path` is relative to the repository, as in `manifests/latest`. */
  async send(path: string | URL, request: Request = {}): Promise<Reply> {
    const url = new URL(path, this.base);
    const reply = await this.#sendAs(this.base, this.#header, url, request);
    // A blob store that the registry redirects to has no say in where the login goes.
    if (reply.status !== 401 || reply.url.origin !== this.base.origin) return reply;

    const { header, identityToken } = this.#access.login;
    const sendWith = async (authorization: string): Promise<Reply> => {
      this.#header = authorization;
      return {
        ...(await this.#sendAs(this.base, authorization, url, request)),
        authorized: !!(header ?? identityToken),
      };
    };
    const challenge = challengeFor('bearer', reply.headers['www-authenticate']);
    if (!challenge) return header ? sendWith(header) : reply;
    // A user's token may be one for the registry itself, or one for its token server.
    const direct = header?.startsWith('Bearer ') ? await sendWith(header) : undefined;
    if (direct && direct.status !== 401 && direct.status !== 403) return direct;
    return sendWith(await this.#token(reply, challenge));
  }

  async #token(refusal: Reply, parameters: Map<string, string>): Promise<string> {
    const realm = linkIn(refusal, parameters.get('realm'), 'a token server');
    const service = parameters.get('service');
    const reply = await this.#askForToken(realm, { scope: this.#scope, ...(service && { service }) });

    const { data } = tokenReply.safeParse(await readJson(reply));
    const token = data?.token || data?.access_token;
    if (token) return `Bearer ${token}`;
    throw new GraftError(FAULTS.SourceResponseInvalid, `${shown(realm)} answered without a token.`);
  }

  async #askForToken(realm: URL, query: Record<string, string>): Promise<Reply> {
    const { header, identityToken } = this.#access.login;
    const maxBytes = 2 ** 20;
    if (!identityToken) {
      for (const [name, value] of Object.entries(query)) realm.searchParams.set(name, value);
      return this.#sendAs(realm, header, realm, { maxBytes });
    }
    const form = { ...query, grant_type: 'refresh_token', client_id: 'graft', refresh_token: identityToken };
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    const body = Buffer.from(new URLSearchParams(form).toString());
    const reply = await send(this.#connections, realm, { method: 'POST', headers, body, maxBytes, stayAtOrigin: true });
    return { ...reply, authorized: true };
  }

  async #sendAs(owner: URL, header: string | undefined, url: URL, request: Request): Promise<Reply> {
    const grants = grantOrigin(owner, header);
    const authorization = (to: URL): string | undefined => authorizationFor(grants, to);
    for (let retries = this.#access.retries ?? 0; ; retries--) {
      const reply = await send(this.#connections, url, { ...request, authorization });
      const seconds = askedWait(reply.status, reply.headers) ?? Infinity;
      if (retries === 0 || seconds > LONGEST_WAIT_SECONDS) return reply;
      await sleep(seconds * 1000);
    }
  }
}
