import type { Registration } from '../api/registration.ts';
import { expectArgument, expectFunction, expectName } from '../base/arguments.ts';
import { MultiMap } from '../base/collections.ts';
import type { Scope } from '../scope/scope.ts';
import type { Epochs } from '../scope/visibility.ts';

interface Subscription {
  scope: Scope;
  segments: string[];
  /** Subscribers are called in this order. */
  order: number;
  handler(payload: unknown, topic: string): unknown;
}

/** Delivers each event to one revision of each subscriber: the live one, or for staged code the staged one. */
export class EventBus {
  /** By the first segment of their patterns. */
  readonly #subscriptions = new MultiMap<string, Subscription>();
  readonly #epochs: Readonly<Epochs>;
  #count = 0;

  constructor(epochs: Epochs) {
    this.#epochs = epochs;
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

  publish(publisher: Scope, topic: string, payload: unknown): Promise<void> {
    expectName(topic, 'A topic');
    expectArgument(!topic.includes('*'), `The topic "${topic}" cannot hold a *`);
    const { root } = publisher.owner;
    if (root.committed) return this.#deliver(topic, payload, (scope) => scope.phase === 'live' || scope === publisher);
    if (!root.active) return Promise.resolve();
    // The others hear of it at the commit, and never if there is none.
    const epoch = this.#epochs.current;
    const atCommit = (): void => {
      if (root.phase === 'staged') return;
      root.visibilityListeners.delete(atCommit);
      if (root.committed)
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
