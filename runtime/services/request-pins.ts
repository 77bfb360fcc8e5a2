import type { ServerResponse } from 'node:http';
import type { RequestContext } from '../http/request-context.ts';
import type { Scope, ScopeOwner } from '../scope/scope.ts';
import type { Epochs } from '../scope/visibility.ts';

interface Pin {
  epoch: number;
  user: ScopeOwner;
  response: ServerResponse;
  ended: Promise<void>;
}

/** Ties a request to the services that were live when it first used one, so that no response mixes versions. */
export class RequestPins {
  readonly #requests: Pick<RequestContext, 'current'>;
  readonly #epochs: Readonly<Epochs>;
  readonly #pins = new Set<Pin>();

  constructor(requests: Pick<RequestContext, 'current'>, epochs: Epochs) {
    this.#requests = requests;
    this.#epochs = epochs;
  }

  /** The epoch whose services `scope` sees in the code that is running, or infinity for the present. */
  epochFor({ owner, retiredAt }: Scope): number {
    const epoch = this.#pin(Math.min(this.#epochs.current, retiredAt - 1), owner);
    return epoch === this.#epochs.current ? Infinity : epoch;
  }

  /** The epoch of the request that is running, which becomes `now` if it has none yet. */
  #pin(now: number, user: ScopeOwner): number {
    const request = this.#requests.current;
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
