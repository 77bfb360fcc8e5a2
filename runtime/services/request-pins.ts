import type { ServerResponse } from 'node:http';
import type { Owner } from '../deploy/owner.ts';
import type { RequestContext } from '../http/request-context.ts';

interface Pin {
  epoch: number;
  user: Owner;
  response: ServerResponse;
  ended: Promise<void>;
}

/** Ties a request to the services that were live when it first used one, so that no response mixes versions. */
export class RequestPins {
  readonly #traces: RequestContext;
  readonly #pins = new Set<Pin>();

  constructor(traces: RequestContext) {
    this.#traces = traces;
  }

  /** The epoch of the request that is running, which becomes `now` if it has none yet. */
  epoch(now: number, user: Owner): number {
    const request = this.#traces.current;
    const response = request?.response;
    if (!response || response.closed) return now;
    if (request.epoch !== undefined) return request.epoch;
    const ended = new Promise<void>((resolve) => {
      response.once('close', () => {
        this.#pins.delete(pin);
        resolve();
      });
    });
    const pin = { epoch: now, user, response, ended };
    this.#pins.add(pin);
    return (request.epoch = now);
  }

  /** The ends of the requests that are pinned now and that matter. */
  open(matters: (pin: Pin) => boolean): Promise<void>[] {
    return [...this.#pins].filter(matters).map((pin) => pin.ended);
  }
}
