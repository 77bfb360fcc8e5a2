import type { ServiceFilter } from '../api/services.ts';
import { expectName } from '../host/arguments.ts';
import type { Scope } from '../host/scope.ts';
import { compileFilter, serviceLabel } from './filter.ts';
import type { Offer } from './offer.ts';

/** A scope's question for a service. */
export class Query {
  readonly scope: Scope;
  readonly name: string;
  readonly filter: ServiceFilter | undefined;
  readonly #matches: (offer: Offer) => boolean;

  constructor(scope: Scope, name: string, filter?: ServiceFilter, admits?: (offer: Offer) => boolean) {
    expectName(name, 'The name of a service');
    const match = compileFilter(filter);
    this.scope = scope;
    this.name = name;
    this.filter = filter;
    this.#matches = (offer) => match(offer.info.properties) && (admits?.(offer) ?? true);
    scope.owner.need('services', name);
    scope.owner.framework.services.use(scope, name);
  }

  get label(): string {
    return serviceLabel(this.name, this.filter);
  }

  /** The providers as of now, best first. */
  current(): Offer[] {
    return this.scope.owner.framework.services.find(this.scope, this.name, this.#matches);
  }

  /** The providers for the code that is running: within a request, those that were live when it first used a service. */
  pinned(): Offer[] {
    const { owner, retired } = this.scope;
    const { services, pins, switchboard } = owner.framework;
    const epoch = pins.epoch(Math.min(switchboard.epoch, retired - 1), owner);
    if (epoch === switchboard.epoch) return this.current();
    const offers = services.find(this.scope, this.name, this.#matches, epoch);
    return offers.length > 0 || retired !== Infinity ? offers : this.current();
  }
}
