import type { ServiceFilter } from '../api/services.ts';
import { expectName } from '../base/arguments.ts';
import type { Scope } from '../scope/scope.ts';
import { compileFilter, serviceLabel } from './filter.ts';
import type { RegisteredService } from './registered-service.ts';

/** A scope's question for a service. */
export class Query {
  readonly scope: Scope;
  readonly name: string;
  readonly filter: ServiceFilter | undefined;
  readonly #matches: (provider: RegisteredService) => boolean;

  constructor(scope: Scope, name: string, filter?: ServiceFilter, admits?: (provider: RegisteredService) => boolean) {
    expectName(name, 'The name of a service');
    const match = compileFilter(filter);
    this.scope = scope;
    this.name = name;
    this.filter = filter;
    this.#matches = (provider) => match(provider.info.properties) && (admits?.(provider) ?? true);
    scope.owner.need('services', name);
    scope.owner.framework.services.use(scope, name);
  }

  get label(): string {
    return serviceLabel(this.name, this.filter);
  }

  /** The providers as of now, best first. */
  current(): RegisteredService[] {
    return this.scope.owner.framework.services.find(this.scope, this.name, this.#matches);
  }

  /** The providers for the code that is running: within a request, those that were live when it first used a service. */
  pinned(): RegisteredService[] {
    const { owner, retiredAt } = this.scope;
    const { services, pins, cutover } = owner.framework;
    const epoch = pins.epoch(Math.min(cutover.epoch, retiredAt - 1), owner);
    if (epoch === cutover.epoch) return this.current();
    const providers = services.find(this.scope, this.name, this.#matches, epoch);
    return providers.length > 0 || retiredAt !== Infinity ? providers : this.current();
  }
}
