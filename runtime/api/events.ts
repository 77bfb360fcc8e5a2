import type { Registration } from './registration.ts';

/** The type of each event's payload, by topic. Add to it with `declare module 'graft-operator'`. */
export interface Events {
  /** Events from other pods may have been lost. It is the time to drop what they would have invalidated. */
  'graft/missed': undefined;
}

export type Topic = (keyof Events & string) | (string & {});

/** The type that {@link Events} declares for a topic. Any other payload is untyped. */
// oxlint-disable-next-line typescript/no-explicit-any
export type PayloadOf<Name> = Name extends keyof Events ? Events[Name] : any;

export interface PublishOptions {
  /** `runtime`: the subscribers of every pod get a structured clone of the payload, at most once. Default: `pod`. */
  scope?: 'pod' | 'runtime';
}

/** A topic is segments joined by `/`, such as `content/node/changed`. */
export interface EventsApi {
  /** Calls this pod's subscribers now, and resolves when all have finished. It never rejects for what they throw. */
  publish<Name extends Topic>(topic: Name, payload?: PayloadOf<Name>, options?: PublishOptions): Promise<void>;
  /** In `pattern`, `*` stands for one segment, or as the last segment for all that follow. */
  subscribe<Name extends Topic>(
    pattern: Name,
    handler: (payload: PayloadOf<Name>, topic: string) => unknown,
  ): Registration;
}
