import type { BundleContext } from '../api/context.ts';
import type { ServiceProperties, ServiceRegistration } from '../api/services.ts';
import { within } from '../base/async.ts';
import { GraftError } from '../protocol/index.ts';
import { Scope } from '../scope/scope.ts';
import type { Query } from '../services/query.ts';
import { createReference, createReferenceList } from '../services/reference.ts';
import { RegisteredService } from '../services/registered-service.ts';
import type { ServiceRegistry } from '../services/registry.ts';
import { runAs } from './activating.ts';
import type { Blueprint } from './definition.ts';
import { FAULTS } from './faults.ts';
import type { Seat } from './seat.ts';
import { queryFor, wraps } from './wrapping.ts';

/** One activation of a component. It is never reused. */
export class Instance {
  readonly scope: Scope;
  readonly #services: ServiceRegistry;
  readonly #blueprint: Blueprint;
  readonly #name: string | undefined;
  /** Each tells whether something that `activate` relied on has changed. */
  readonly #assumptions: (() => boolean)[] = [];
  #registrations: ServiceRegistration[] = [];
  #value: unknown;

  constructor(services: ServiceRegistry, root: Scope, blueprint: Blueprint, name: string | undefined) {
    this.scope = new Scope(root.owner, root, { component: blueprint.definition.name, instance: name });
    this.#services = services;
    this.#blueprint = blueprint;
    this.#name = name;
  }

  /** Whether the providers have changed in a way that its references do not follow. */
  get outdated(): boolean {
    return this.#assumptions.some((holds) => !holds());
  }

  /** Runs `activate`, and waits until all that it registered can serve. Nobody else sees any of it yet. */
  async activate(config: unknown, context: BundleContext, seat?: Seat): Promise<void> {
    const seconds = this.scope.owner.timeouts.startSeconds;
    const activation = this.#activate(config, context, seat?.term ?? 0);
    seat?.take(this.scope, activation, () => this.#services.registeredBy(this.scope).length > 0);
    // Staging has a timeout of its own.
    if (!this.scope.owner.root.committed) return activation;
    if (await within(seconds, activation)) return;
    throw new GraftError(FAULTS.ComponentFailed, `activate did not return in ${seconds} s`);
  }

  async modify(config: unknown): Promise<void> {
    const modification = runAs(this.scope, () => this.#blueprint.definition.modified?.(this.#value, config));
    const seconds = this.scope.owner.timeouts.startSeconds;
    const returned = within(seconds, modification, { ref: false });
    this.scope.calls.add('modified', returned);
    if (!(await returned)) {
      // The call may yet change the instance, so another must take its place.
      this.#assumptions.push(() => false);
      throw new GraftError(FAULTS.ComponentFailed, `modified did not return in ${seconds} s`);
    }
    this.#blueprint.provides.forEach(({ properties }, index) => {
      if (typeof properties === 'function')
        this.#registrations[index]?.setProperties(this.#described(properties(config)));
    });
  }

  async #activate(config: unknown, context: BundleContext, term: number): Promise<void> {
    const { scope } = this;
    const { definition, provides } = this.#blueprint;
    const activation = { services: this.#bind(), config, instance: this.#name, term, context };
    const value = await runAs(scope, () => definition.activate(activation));
    this.#value = value;
    if (definition.deactivate) {
      scope.setFinalizer(`deactivate, in component "${definition.name}",`, () => definition.deactivate?.(value));
    }
    this.#registrations = provides.map(({ service: name, ranking, properties }) => {
      const described = this.#described(typeof properties === 'function' ? properties(config) : properties);
      const provider = new RegisteredService(
        scope,
        name,
        { service: value as object },
        { ranking, properties: described },
      );
      if (wraps(this.#blueprint, name)) provider.wrapper = definition.name;
      return this.#services.add(provider);
    });
    await scope.settle();
    const fault = scope.startFailures[0]?.fault;
    if (fault) throw new GraftError(fault, fault.message);
  }

  #described(properties: ServiceProperties = {}): ServiceProperties {
    return this.#name === undefined ? properties : { instance: this.#name, ...properties };
  }

  #bind(): object {
    const services = {};
    for (const requirement of this.#blueprint.requires) {
      const { key, optional, multiple, rebuild } = requirement;
      const query = queryFor(this.#services, this.scope, this.#blueprint, requirement);
      if (rebuild) this.#assume(() => query.current().slice(0, multiple ? undefined : 1));
      const bound = multiple ? createReferenceList(query) : createReference(query);
      const get = optional && !multiple ? this.#optional(query, bound) : (): object => bound;
      Object.defineProperty(services, key, { get, enumerable: true });
    }
    return services;
  }

  /** An `activate` that looked at an optional service may have kept the answer, so a new answer needs a new instance. */
  #optional(query: Query, reference: object): () => object | undefined {
    let looked = false;
    return () => {
      if (!looked && this.scope.phase === 'preparing') this.#assume(() => [query.current().length > 0]);
      looked = true;
      return query.pinned().length > 0 ? reference : undefined;
    };
  }

  #assume(look: () => unknown[]): void {
    const then = look();
    this.#assumptions.push(() => {
      const now = look();
      return now.length === then.length && now.every((item, index) => item === then[index]);
    });
  }
}
