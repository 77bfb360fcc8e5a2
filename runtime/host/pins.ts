import { AsyncLocalStorage } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';
import type { Owner } from './owner.ts';

interface Request {
  /** Gone once it has ended: timers and sockets that the request made inherit this object, and may outlive it. */
  response: ServerResponse | undefined;
  epoch: number | undefined;
}

interface Pin {
  epoch: number;
  user: Owner;
  ended: Promise<void>;
}

/** Ties a request to the services that were live when it first used one, so that no response mixes versions. */
export class Pins {
  readonly #storage = new AsyncLocalStorage<Request>();
  readonly #pins = new Set<Pin>();

  follow(response: ServerResponse, handle: () => void): void {
    this.#storage.run({ response, epoch: undefined }, handle);
  }

  /** The epoch of the request that is running, which becomes `now` if it has none yet. */
  epoch(now: number, user: Owner): number {
    const request = this.#storage.getStore();
    const response = request?.response;
    if (!response || response.closed) return now;
    if (request.epoch !== undefined) return request.epoch;
    const ended = new Promise<void>((resolve) => {
      response.once('close', () => {
        request.response = undefined;
        this.#pins.delete(pin);
        resolve();
      });
    });
    const pin = { epoch: now, user, ended };
    this.#pins.add(pin);
    return (request.epoch = now);
  }

  /** Waits for the requests that are pinned now, or for some of them. */
  ended(matters: (pin: Pin) => boolean): Promise<unknown> {
    return Promise.all([...this.#pins].filter(matters).map((pin) => pin.ended));
  }

  close(): void {
    this.#storage.disable();
  }
}
