import { AsyncLocalStorage } from 'node:async_hooks';
import type { Trace, Tracer } from './types.ts';

/** Tells which request the running code works for. That has a price, so requests are followed only for a reason. */
export class RequestContext implements Tracer {
  /** Whether every request is followed, for errors that show no bundle on their stack. */
  always = false;
  readonly #storage = new AsyncLocalStorage<Trace>();
  readonly #needed: () => boolean;

  constructor(needed: () => boolean) {
    this.#needed = needed;
  }

  get wanted(): boolean {
    return this.always || this.#needed();
  }

  get current(): Trace | undefined {
    return this.#storage.getStore();
  }

  follow(trace: Trace, action: () => void): void {
    this.#storage.run(trace, action);
  }

  close(): void {
    this.#storage.disable();
  }
}
