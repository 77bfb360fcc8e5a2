import { z } from 'zod';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../faults.ts';
import type { Connections } from '../network/connections.ts';
import { authorizationFor, grantOrigin } from '../network/credentials.ts';
import { linkIn, readJson, type Reply, type Request, send } from '../network/http.ts';
import { shown } from '../network/redact.ts';
import type { Login } from './docker-config.ts';
import type { Image } from './image.ts';

export interface Access {
  login: Login;
  insecure: boolean | undefined;
  actions: 'pull' | 'pull,push';
}

const bearer = z.string().regex(/^[!-~]*$/);
const tokenReply = z.object({ token: bearer.nullish(), access_token: bearer.nullish() });

/** One repository of an OCI registry. Credentials are sent only once the registry asks for them. */
export class Repository {
  readonly #connections: Connections;
  readonly #access: Access;
  readonly #base: URL;
  readonly #scope: string;
  #header: string | undefined;

  constructor(connections: Connections, { host, repository }: Image, access: Access) {
    this.#connections = connections;
    this.#access = access;
    this.#base = new URL(`${access.insecure ? 'http' : 'https'}://${host}/v2/${repository}/`);
    this.#scope = `repository:${repository}:${access.actions}`;
  }

  /** `path` is relative to the repository, as in `manifests/latest`. */
  async send(path: string | URL, request: Request = {}): Promise<Reply> {
    const url = new URL(path, this.#base);
    const reply = await this.#sendAs(this.#base, this.#header, url, request);
    // A blob store that the registry redirects to has no say in where the login goes.
    if (reply.status !== 401 || reply.url.origin !== this.#base.origin) return reply;

    const { header, identityToken } = this.#access.login;
    const challenge = reply.headers['www-authenticate'] ?? '';
    this.#header = /^bearer\s/i.test(challenge) ? await this.#token(reply, challenge) : header;
    if (!this.#header) return reply;
    return { ...(await this.#sendAs(this.#base, this.#header, url, request)), authorized: !!(header ?? identityToken) };
  }

  async #token(refusal: Reply, challenge: string): Promise<string> {
    const pairs = [...challenge.matchAll(/\b(\w+)=(?:"([^"]*)"|([^\s,]+))/g)];
    const parameters = new Map(pairs.map(([, name = '', quoted, bare]) => [name.toLowerCase(), quoted ?? bare]));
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

  #sendAs(owner: URL, header: string | undefined, url: URL, request: Request): Promise<Reply> {
    const grants = grantOrigin(owner, header);
    return send(this.#connections, url, { ...request, authorization: (to) => authorizationFor(grants, to) });
  }
}
