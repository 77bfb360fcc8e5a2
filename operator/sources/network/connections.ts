import { lookup } from 'node:dns';
import http from 'node:http';
import https from 'node:https';
import { isIP, type LookupFunction } from 'node:net';
import { createSecureContext, type SecureContext } from 'node:tls';
import { retryAfterSeconds } from '../../../runtime/base/backoff.ts';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { SourceSettings } from '../base/settings.ts';
import { withNodeCertificates } from './certificates.ts';
import { bareHost, isAllowedHost, isRefusedAddress } from './guard.ts';

export type NetworkPolicy = Pick<SourceSettings, 'allowedHosts' | 'ca' | 'timeoutSeconds' | 'refusesAddress'>;

/**
 * The sockets of one fetch. Every request, be it a redirect or npm's own, takes its agent from here, so that the guard
 * sees the very address that is connected to and a name cannot resolve differently in between.
 */
export class Connections {
  readonly policy: NetworkPolicy;
  readonly #agents = new Map<string, http.Agent>();
  #closed = false;
  /** The guard's last refusal, for callers whose HTTP library hides the cause of a failure. */
  refusal: GraftError | undefined;
  /** The longest wait that a busy server has asked for. */
  retryAfterSeconds = 0;

  constructor(policy: NetworkPolicy) {
    this.policy = policy;
  }

  agentFor(url: URL): http.Agent {
    if (this.#closed) throw new Error('The fetch has ended.');
    const host = bareHost(url.hostname);
    if (!isAllowedHost(host, this.policy.allowedHosts)) {
      throw (this.refusal = new GraftError(FAULTS.SourceHostNotAllowed, `${host} is not an allowed source host.`));
    }
    // Node looks up only names.
    if (isIP(host) && this.#refuses(host)) throw this.#refuse(`${host} is`);

    const agent = this.#agents.get(url.protocol) ?? this.#createAgent(url.protocol);
    this.#agents.set(url.protocol, agent);
    return agent;
  }

  /** Called for every answer. */
  answered(response: http.IncomingMessage): void {
    this.retryAfterSeconds = Math.max(this.retryAfterSeconds, askedWait(response.statusCode, response.headers) ?? 0);
  }

  /** Ends every request, present and future. */
  close(): void {
    this.#closed = true;
    for (const agent of this.#agents.values()) agent.destroy();
  }

  #createAgent(protocol: string): http.Agent {
    const options = { keepAlive: true, maxSockets: 12, lookup: this.#lookup };
    const { ca } = this.policy;
    if (protocol === 'http:') return new http.Agent(options);
    return new https.Agent(ca ? { ...options, secureContext: trusting(ca) } : options);
  }

  readonly #lookup: LookupFunction = (hostname, options, done) => {
    lookup(hostname, { ...options, all: true }, (error, addresses) => {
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
