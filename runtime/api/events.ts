import type { Registration } from './registration.ts';

/** The type of each event's payload, by topic. Add to it with `declare module 'graft-operator'`. */
export interface Events {}

export type Topic = (keyof Events & string) | (string & {});

/** The type that {@link Events} declares for a topic. Any other payload is untyped. */
// oxlint-disable-next-line typescript/no-explicit-any
export type PayloadOf<Name> = Name extends keyof Events ? Events[Name] : any;

/** Events within one pod. A topic is segments joined by `/`, such as `content/node/changed`. */
export interface EventsApi {
  /** Calls the subscribers now, and resolves when all have finished. It never rejects for what they throw. */
  publish<Name extends Topic>(topic: Name, payload?: PayloadOf<Name>): Promise<void>;
  /** In `pattern`, `*` stands for one segment, or as the last segment for all that follow. */
  subscribe<Name extends Topic>(
    pattern: Name,
    handler: (payload: PayloadOf<Name>, topic: string) => unknown,
  ): Registration;
}
