import { isDeepStrictEqual } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import type { Logger } from 'pino';
import { type BrokerSettings, type Fault, GraftError } from '../protocol/index.ts';
import { FAULTS } from './faults.ts';
import { NatsLink } from './nats-link.ts';

/** Says that events from other pods may not have arrived. */
export const MISSED = 'graft/missed';

/** It fits the default limit of a NATS server. */
const MOST_BYTES = 1_000_000;

export interface BroadcastListener {
  received(topic: string, payload: unknown): void;
  /** `fault` has changed. */
  changed(): void;
}

/** Carries events between the pods of a Runtime, as structured clones. Without a broker it carries none. */
export class Broadcast {
  readonly #log: Logger;
  readonly #listener: BroadcastListener;
  #link: NatsLink | undefined;

  constructor(log: Logger, listener: BroadcastListener) {
    this.#log = log;
    this.#listener = listener;
  }

  get fault(): Fault | undefined {
    return this.#link?.fault;
  }

  configure(settings: BrokerSettings | undefined): void {
    if (isDeepStrictEqual(settings, this.#link?.settings)) return;
    const { received, changed } = this.#listener;
    const before = this.#link;
    this.#link =
      settings &&
      new NatsLink(settings, this.#log, {
        received: (message) => this.#receive(message),
        missed: () => received(MISSED, undefined),
        lossNotice: serialize([MISSED]),
        changed,
      });
    void before?.close(this.#link);
    changed();
  }

  /** Refuses what could not be sent, with a broker or without, so that a bundle behaves the same in both cases. */
  encode(topic: string, payload: unknown): Buffer {
    const refuse = (reason: string, cause?: unknown): never => {
      throw new GraftError(FAULTS.EventNotSendable, `The event "${topic}" cannot go to other pods: ${reason}`, {
        cause,
      });
    };
    let message: Buffer;
    try {
      message = serialize([topic, payload]);
    } catch (error) {
      return refuse((error as Error).message.replace(/\s+/g, ' ').slice(0, 200), error);
    }
    const most = Math.min(MOST_BYTES, this.#link?.mostBytes ?? Infinity);
    return message.length <= most ? message : refuse(`it has ${message.length} bytes, and the limit is ${most}`);
  }

  /** Never waits, and never throws. */
  send(message: Buffer): void {
    this.#link?.send(message);
  }

  async close(): Promise<void> {
    await this.#link?.close();
  }

  #receive(message: Uint8Array): void {
    let event: [topic: string, payload: unknown];
    try {
      event = decode(message);
    } catch (error) {
      this.#log.warn({ err: error }, 'Could not read an event from another pod');
      event = [MISSED, undefined];
    }
    this.#listener.received(...event);
  }
}

/** Buffers in a payload are views of the message's bytes, so each reader gets bytes of its own. */
export function decode(message: Uint8Array): [topic: string, payload: unknown] {
  const [topic, payload] = deserialize(Buffer.from(message)) as unknown[];
  if (typeof topic !== 'string') throw new TypeError('It has no topic');
  return [topic, payload];
}
