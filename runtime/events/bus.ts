import type { Logger } from 'pino';
import type { PublishOptions } from '../api/events.ts';
import type { Registration } from '../api/registration.ts';
import { expectArgument, expectFunction, expectName } from '../base/arguments.ts';
import { MultiMap } from '../base/collections.ts';
import type { Scope, ScopeOwner } from '../scope/scope.ts';
import type { Epochs } from '../scope/visibility.ts';
import { Broadcast, decode, MISSED } from './broadcast.ts';

interface Subscription {
  scope: Scope;
  segments: string[];
  /** Subscribers are called in this order. */
  order: number;
  handler(payload: unknown, topic: string): unknown;
}

/** Delivers each event to one revision of each subscriber: the live one, or for staged code the staged one. */
export class EventBus {
  readonly broadcast: Broadcast;
  /** Those that have published an event for every pod. */
  readonly broadcasters = new WeakSet<ScopeOwner>();
  /** By the first segment of their patterns. */
  readonly #subscriptions = new MultiMap<string, Subscription>();
  readonly #epochs: Readonly<Epochs>;
  #count = 0;

  /** `brokerChanged` hears when the connection to the broker fails or recovers. */
  constructor(epochs: Epochs, log: Logger, brokerChanged: () => void) {
    this.#epochs = epochs;
    const received = (topic: string, payload: unknown): void => {
      // What a staged revision has loaded so far may be as stale as what a live one has.
      const hears = ({ phase }: Scope): boolean => phase === 'live' || (phase === 'staged' && topic === MISSED);
      void this.#deliver(topic, payload, hears);
    };
    this.broadcast = new Broadcast(log, { received, changed: brokerChanged });
  }

  subscribe(scope: Scope, pattern: string, handler: Subscription['handler']): Registration {
    expectName(pattern, 'A topic pattern');
    expectFunction(handler, `The subscriber to "${pattern}"`);
    const segments = pattern.split('/');
    const whole = segments.every((segment) => segment === '*' || !segment.includes('*'));
    expectArgument(whole, `In the pattern "${pattern}", * must be a whole segment, as in content/*`);
    const subscription = { scope, segments, handler, order: this.#count++ };
    const registration = scope.own(() => this.#subscriptions.delete(segments[0]!, subscription));
    this.#subscriptions.add(segments[0]!, subscription);
    return registration;
  }

  publish(publisher: Scope, topic: string, payload: unknown, options?: PublishOptions): Promise<void> {
    expectName(topic, 'A topic');
    expectArgument(!topic.includes('*'), `The topic "${topic}" cannot hold a *`);
    const reach = options?.scope ?? 'pod';
    if (reach === 'pod') return this.#publish(publisher, topic, payload);
    expectArgument(reach === 'runtime', `The scope of the event "${topic}" must be 'pod' or 'runtime'`);
    const message = this.broadcast.encode(topic, payload);
    const { owner } = publisher;
    if (!this.broadcasters.has(owner)) owner.reportChanged();
    this.broadcasters.add(owner);
    // This pod's subscribers get a copy too, so that all see the same.
    return this.#publish(publisher, topic, decode(message)[1], message);
  }

  #publish(publisher: Scope, topic: string, payload: unknown, message?: Buffer): Promise<void> {
    const { root } = publisher.owner;
    if (root.committed && message) this.broadcast.send(message);
    if (root.committed) return this.#deliver(topic, payload, (scope) => scope.phase === 'live' || scope === publisher);
    if (!root.active) return Promise.resolve();
    // The others hear of it at the commit, and never if there is none.
    const epoch = this.#epochs.current;
    const atCommit = (): void => {
      if (root.phase === 'staged') return;
      root.visibilityListeners.delete(atCommit);
      if (!root.committed) return;
      if (message) this.broadcast.send(message);
      void this.#deliver(topic, payload, (scope) => scope.phase === 'live' && scope.liveAt <= epoch);
    };
    root.visibilityListeners.add(atCommit);
    return this.#deliver(topic, payload, (scope) => scope.phase === 'staged' || scope === publisher);
  }

  async #deliver(topic: string, payload: unknown, hears: (scope: Scope) => boolean): Promise<void> {
    const segments = topic.split('/');
    const calls = [...this.#subscriptions.get(segments[0]!), ...this.#subscriptions.get('*')]
      .filter((each) => each.scope.active && hears(each.scope) && matches(each.segments, segments))
      .sort((a, b) => a.order - b.order)
      .map(async ({ scope, handler }) => scope.call(`a subscriber to "${topic}"`, () => handler(payload, topic)));
    await Promise.all(calls);
  }
}

function matches(pattern: string[], topic: string[]): boolean {
  const fits = pattern.at(-1) === '*' ? topic.length >= pattern.length : topic.length === pattern.length;
  return fits && pattern.every((segment, index) => segment === '*' || segment === topic[index]);
}
