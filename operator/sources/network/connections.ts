import dns from 'node:dns';
import { setMaxListeners } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { createSecureContext, type SecureContext } from 'node:tls';
import { retryAfterSeconds } from '../../../runtime/base/backoff.ts';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { proxyFor } from '../../proxy/environment.ts';
import { FAULTS } from '../base/faults.ts';
import type { SourceSettings } from '../base/settings.ts';
import { withNodeCertificates } from './certificates.ts';
import { statusFailure } from './failures.ts';
import { bareHost, isAllowedHost, isMetadataName, isRefusedAddress } from './guard.ts';
import type { proxyAgent } from './proxy-agent.ts';

export type NetworkPolicy = Pick<
  SourceSettings,
  'allowedHosts' | 'ca' | 'proxies' | 'timeoutSeconds' | 'refusesAddress'
>;

/**
 * The sockets of one fetch. Every request, be it a redirect or npm's own, takes its agent from here, so that the guard
 * sees the very address that is connected to and a name cannot resolve differently in between. A proxy resolves
 * names itself, so there the guard sees what the name resolves to here.
 */
export class Connections {
  readonly policy: NetworkPolicy;
  readonly #agents = new Map<string, http.Agent>();
  readonly #closed = new AbortController();
  readonly #proxyAgent: typeof proxyAgent | undefined;
  /** The last refusal by the guard or a proxy, for callers whose HTTP library hides the cause of a failure. */
  refusal: GraftError | undefined;
  /** The longest wait that a busy server has asked for. */
  retryAfterSeconds = 0;

  /** The libraries for proxies are loaded only where there is one. */
  static async open(policy: NetworkPolicy): Promise<Connections> {
    return new Connections(policy, policy.proxies && (await import('./proxy-agent.ts')).proxyAgent);
  }

  private constructor(policy: NetworkPolicy, createProxyAgent: typeof proxyAgent | undefined) {
    this.policy = policy;
    this.#proxyAgent = createProxyAgent;
    // Each socket to a proxy listens to it.
    setMaxListeners(Infinity, this.#closed.signal);
  }

  agentFor(url: URL): http.Agent {
    if (this.#closed.signal.aborted) throw new Error('The fetch has ended.');
    const host = bareHost(url.hostname);
    if (!isAllowedHost(host, this.policy.allowedHosts)) {
      throw (this.refusal = new GraftError(FAULTS.SourceHostNotAllowed, `${host} is not an allowed source host.`));
    }
    // Node looks up only names.
    if (isIP(host) && this.#refuses(host)) throw this.#refuse(`${host} is`);

    const proxy = proxyFor(url, this.policy.proxies);
    const key = `${url.protocol}${proxy ?? ''}`;
    const agent = this.#agents.get(key) ?? this.#createAgent(url.protocol, proxy);
    this.#agents.set(key, agent);
    return agent;
  }

  /** Called for every answer. */
  answered(response: http.IncomingMessage, url: URL): void {
    if (response.statusCode === 407) this.refusal = statusFailure(407, url, false);
    this.retryAfterSeconds = Math.max(this.retryAfterSeconds, askedWait(response.statusCode, response.headers) ?? 0);
  }

  /** Ends every request, present and future. */
  close(): void {
    for (const agent of this.#agents.values()) agent.destroy();
    this.#closed.abort();
  }

  #createAgent(protocol: string, proxy: string | undefined): http.Agent {
    const { ca, timeoutSeconds } = this.policy;
    const options = { keepAlive: true, maxSockets: 12, ...(ca && { secureContext: trusting(ca) }) };
    if (!proxy) return new (protocol === 'http:' ? http : https).Agent({ ...options, lookup: this.#lookup });
    return this.#proxyAgent!(protocol, proxy, {
      options: { ...options, signal: this.#closed.signal },
      timeoutSeconds,
      admit: (host) => this.#admitByName(host),
      failed: (error) => (this.refusal = error),
    });
  }

  /** A network with a proxy often has no DNS for outside names, so one that does not resolve here is left to the proxy. */
  async #admitByName(host: string): Promise<void> {
    if (isMetadataName(host)) throw this.#refuse(`${host} stands for`);
    const error = await new Promise((resolve) => this.#lookup(host, {}, resolve));
    if (error instanceof GraftError) throw error;
  }

  readonly #lookup: LookupFunction = (hostname, options, done) => {
    dns.lookup(hostname, { ...options, all: true }, (error, addresses) => {
      if (error) return done(error, []);
      const bad = addresses.find(({ address }) => this.#refuses(address));
      if (bad) return done(this.#refuse(`${hostname} resolves to ${bad.address},`), []);
      const [first] = addresses;
      return options.all || !first ? done(null, addresses) : done(null, first.address, first.family);
    });
  };

  #refuses(address: string): boolean {
    return isRefusedAddress(address) || this.policy.refusesAddress?.(address) === true;
  }

  #refuse(subject: string): GraftError {
    this.refusal = new GraftError(FAULTS.SourceAddressRefused, `${subject} an address that sources may not use.`);
    return this.refusal;
  }
}

/** The seconds after which a server that is busy wants the next request. */
export function askedWait(status: number | undefined, headers: http.IncomingHttpHeaders): number | undefined {
  return status === 429 || status === 503 ? retryAfterSeconds(headers['retry-after']) : undefined;
}

const contexts = new Map<string, SecureContext>();

/** Reading Node's root certificates blocks for tens of milliseconds, which polls should not pay each time. */
function trusting(ca: string): SecureContext {
  const context = contexts.get(ca) ?? createSecureContext({ ca: withNodeCertificates(ca) });
  if (!contexts.has(ca) && contexts.size >= 16) contexts.clear();
  contexts.set(ca, context);
  return context;
}
