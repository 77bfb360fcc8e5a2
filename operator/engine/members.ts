import { isDeepStrictEqual } from 'node:util';
import type { EventsSpec } from '../../crds/index.ts';
import type { BrokerSettings, Fault } from '../../runtime/protocol/index.ts';
import type { Pod, PodLink } from '../control/types.ts';
import { type Data, loginReference, type Reference, type References } from '../values/references.ts';
import { FAULTS } from './faults.ts';
import type { RuntimeIdentity } from './types.ts';

type Login = Omit<BrokerSettings, 'url' | 'subject'>;

/** Tells each pod who it is and which broker it uses: when it connects, and when that changes. */
export class Members {
  /** Why the broker's login cannot be read. The pods keep the last one meanwhile. */
  fault: Fault | undefined;
  readonly #identity: RuntimeIdentity;
  readonly #references: References;
  readonly #followed = new WeakSet<PodLink>();
  #names = new Map<PodLink, string>();
  #events: EventsSpec | undefined;
  /** Null for none, and undefined while it is not known. */
  #broker: BrokerSettings | null | undefined;

  constructor(identity: RuntimeIdentity, references: References) {
    this.#identity = identity;
    this.#references = references;
  }

  get hasBroker(): boolean {
    return this.#events?.nats !== undefined;
  }

  configure(events: EventsSpec | undefined): void {
    this.#events = events;
    this.#resolve();
  }

  /** @returns whether it holds the login. */
  referenceChanged(reference: Reference): boolean {
    const isLogin = isDeepStrictEqual(loginReference(this.#events), { kind: reference.kind, name: reference.name });
    if (isLogin) this.#resolve();
    return isLogin;
  }

  /** Call it before the rollout hears of these pods, so that each knows its name before its first plan. */
  setPods(pods: Pod[]): void {
    const before = this.#names;
    this.#names = new Map(pods.map(({ link, name }) => [link, name]));
    for (const { link } of pods) {
      if (!before.has(link)) this.#tell(link);
      if (!this.#followed.has(link)) link.onChange((bundles) => bundles ?? this.#tell(link));
      this.#followed.add(link);
    }
  }

  #resolve(): void {
    const { namespace, name, uid } = this.#identity;
    const url = this.#events?.nats?.url;
    const login = this.#login();
    if (!login) return;
    // The uid keeps apart the namesakes in clusters that share a broker.
    const subject = ['graft', namespace, name, uid ?? []].flat().join('.');
    const broker = url === undefined ? null : { url, subject, ...login };
    if (isDeepStrictEqual(broker, this.#broker)) return;
    this.#broker = broker;
    for (const link of this.#names.keys()) this.#tell(link);
  }

  #login(): Login | undefined {
    const reference = loginReference(this.#events);
    const lookup = reference && this.#references.get(reference);
    this.fault = undefined;
    if (!lookup) return {};
    if (lookup.state === 'loading') return undefined;
    const login = lookup.state === 'found' ? loginIn(lookup.data) : undefined;
    const problem = lookup.state === 'found' ? 'holds no login' : 'does not exist';
    if (!login) this.fault = { ...FAULTS.BrokerLoginUnusable, message: `The Secret ${reference.name} ${problem}.` };
    return login;
  }

  #tell(link: PodLink): void {
    const name = this.#names.get(link);
    if (name === undefined || !link.report?.capabilities?.includes('coordination')) return;
    const pod = { name, runtime: this.#identity.name, namespace: this.#identity.namespace };
    link.coordinate({ type: 'membership', pod, broker: this.#broker });
  }
}

/** A value that was saved from an editor or by `echo` may have a byte order mark, CRLF or a newline at its end. */
function loginIn(data: Data): Login | undefined {
  const text = (key: string): string | undefined =>
    new TextDecoder().decode(data.get(key)).replaceAll('\r\n', '\n').replace(/\n+$/, '') || undefined;
  const [ca, cert, key] = ['ca.crt', 'tls.crt', 'tls.key'].map(text);
  const [username, password, token, creds, nkey] = ['username', 'password', 'token', 'creds', 'nkey'].map(text);
  const tls = (ca ?? cert) ? { ca, cert, key } : undefined;
  const login = { username, password, token, creds: creds && `${creds}\n`, nkey, tls };
  return [username, token, creds, nkey, tls].some(Boolean) ? login : undefined;
}
