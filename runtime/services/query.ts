import type { ServiceFilter } from '../api/services.ts';
import { expectName } from '../base/arguments.ts';
import type { Scope } from '../scope/scope.ts';
import { compileFilter, serviceLabel } from './filter.ts';
import type { RegisteredService } from './registered-service.ts';
import type { ProviderTest, ServiceRegistry } from './registry.ts';

/** A scope's lookup of a service. */
export class Query {
  readonly registry: ServiceRegistry;
  readonly scope: Scope;
  readonly name: string;
  readonly filter: ServiceFilter | undefined;
  readonly #matches: ProviderTest;

  constructor(registry: ServiceRegistry, scope: Scope, name: string, filter?: ServiceFilter, admits?: ProviderTest) {
    expectName(name, 'The name of a service');
    const match = compileFilter(filter);
    this.registry = registry;
    this.scope = scope;
    this.name = name;
    this.filter = filter;
    this.#matches = (provider) => match(provider.info.properties) && (admits?.(provider) ?? true);
    scope.owner.need('services', name);
    registry.use(scope, name);
  }

  get label(): string {
    return serviceLabel(this.name, this.filter);
  }

  /** The providers as of now, best first. */
  current(): RegisteredService[] {
    return this.registry.find(this.scope, this.name, this.#matches);
  }

  /** The providers for the code that is running: within a request, those that were live when it first used a service. */
  pinned(): RegisteredService[] {
    const { registry, scope } = this;
    const epoch = registry.pins.epochFor(scope);
    const providers = registry.find(scope, this.name, this.#matches, epoch);
    return providers.length > 0 || epoch === Infinity || scope.retiredAt !== Infinity ? providers : this.current();
  }
}
