import { AsyncLocalStorage } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';

/** What code can learn of the request that it works for. Timers and sockets inherit it, and may outlive the request. */
export interface Trace {
  /** Gone once it has ended, since it leads to the code that served it. */
  response: ServerResponse | undefined;
  /** The `codeId` of the bundle that had the request last, or 0 for none. */
  codeId: number;
  /** The epoch whose services it keeps to, once it has used one. */
  epoch: number | undefined;
}

/** Tells which request the running code works for. That has a price, so requests are followed only for a reason. */
export class RequestContext {
  /** Whether every request is followed, for errors that show no bundle on their stack. */
  always = false;
  readonly #storage = new AsyncLocalStorage<Trace>();
  readonly #needed: () => boolean;

  constructor(needed: () => boolean) {
    this.#needed = needed;
  }

  /** Whether to follow a request that comes now. */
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
