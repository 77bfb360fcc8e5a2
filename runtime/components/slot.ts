import pLimit from 'p-limit';
import type { BundleContext } from '../api/context.ts';
import { backOff, ignore } from '../base/async.ts';
import type { Role } from '../coordination/role.ts';
import type { Cutover } from '../cutover/cutover.ts';
import { type Fault, GraftError } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import type { ServiceRegistry } from '../services/registry.ts';
import type { Blueprint } from './definition.ts';
import { FAULTS } from './faults.ts';
import { Instance } from './instance.ts';
import { Seat } from './seat.ts';

export interface InstanceParts {
  services: ServiceRegistry;
  cutover: Cutover;
  role: Role;
  createContext(scope: Scope): BundleContext;
}

/** What the slots of one component have in common. */
export interface SlotHost {
  readonly root: Scope;
  readonly blueprint: Blueprint;
  /** Whether each mandatory service has a provider. */
  readonly satisfied: boolean;
  readonly parts: InstanceParts;
}

/** The place of one instance: the component's only one, or that of one factory config. */
export class Slot {
  /** Absent while a required config is. */
  config: { value: unknown } | undefined;
  /** Why the latest activation failed. */
  fault: Fault | undefined;
  readonly name: string | undefined;
  /** Only a singleton has one. */
  readonly seat: Seat | undefined;
  readonly #host: SlotHost;
  readonly #queue = pLimit(1);
  #instance: Instance | undefined;
  /** Resolves when the instances before this one have stopped. */
  #earlierStopped: Promise<unknown> | undefined;
  #retry: NodeJS.Timeout | undefined;

  constructor(host: SlotHost, name?: string) {
    this.#host = host;
    this.name = name;
    const { definition } = host.blueprint;
    this.seat = definition.singleton ? new Seat(host.parts.role, host.root, definition.name, name) : undefined;
  }

  get active(): boolean {
    return this.#instance !== undefined;
  }

  /** Reacts to a change of providers. An instance that lost one goes in the same step, so nothing reaches it. */
  review(attempt = 0): void {
    const { root, satisfied } = this.#host;
    if (!root.active) return;
    if (!satisfied || this.seat?.elsewhere) this.#deactivate();
    if (!this.#due()) return;
    const activation = this.#queue(async () => {
      if (this.#due()) await this.#replace();
    });
    root.hold(
      `activate, in ${this.#label}`,
      activation.catch(({ fault }: GraftError) => this.#failed(fault, attempt)),
    );
  }

  /** Takes a config, or its absence. Rejects, with the last good one in place, if the component refuses it. */
  configure(config: Slot['config']): Promise<void> {
    return this.#queue(async () => {
      const before = this.config;
      this.config = config;
      try {
        if (!config) this.#deactivate();
        else if (this.#instance && this.#host.blueprint.definition.modified) await this.#instance.modify(config.value);
        else await this.#replace(before);
      } catch (error) {
        this.config = before;
        if (before) this.review();
        throw error;
      } finally {
        this.#host.root.owner.reportChanged();
      }
    });
  }

  close(): void {
    this.config = undefined;
    this.#deactivate();
  }

  get #label(): string {
    const instance = this.name === undefined ? '' : ` (${this.name})`;
    return `component "${this.#host.blueprint.definition.name}"${instance}`;
  }

  get #wanted(): boolean {
    const isSeated = !this.seat || this.seat.term !== undefined;
    return this.config !== undefined && this.#host.root.active && this.#host.satisfied && isSeated;
  }

  get #exclusive(): boolean {
    return this.#host.root.owner.exclusive || this.seat !== undefined;
  }

  #due(): boolean {
    return this.#wanted && (this.#instance?.outdated ?? true);
  }

  /**
   * The new instance is ready before the old one goes, unless it is a singleton or the bundle holds something exclusive.
   * Then requests wait, and if the new one fails they go on waiting while one is made with the `lastGood` config.
   */
  async #replace(lastGood?: Slot['config']): Promise<void> {
    if (!this.#wanted) return;
    const exclusive = this.#exclusive;
    const old = this.#instance?.scope;
    const earlyStop = old && exclusive ? this.#host.parts.cutover.stopEarly([old]) : undefined;
    try {
      if (exclusive) await Promise.all([earlyStop?.stopped, this.#earlierStopped]);
      if (this.#wanted) await this.#build();
    } catch (error) {
      if (earlyStop && lastGood) {
        this.config = lastGood;
        await this.#earlierStopped;
        // If this fails too, a later review tries again and reports it.
        if (this.#wanted) await this.#build().catch(ignore);
      }
      throw error;
    } finally {
      if (this.#instance?.scope.stoppedEarly) this.#deactivate();
      earlyStop?.resume();
    }
  }

  async #build(): Promise<void> {
    const { root, blueprint } = this.#host;
    const { services, cutover, createContext } = this.#host.parts;
    const next = new Instance(services, root, blueprint, this.name);
    const outgoing = (): Scope[] => (this.#instance ? [this.#instance.scope] : []);
    try {
      await next.activate(this.config?.value, createContext(next.scope), this.seat);
      if (!this.#wanted || !next.scope.active) return this.#retire(next);
      const [conflict] = root.committed ? cutover.conflicts([next.scope], outgoing()) : [];
      if (conflict) throw new GraftError(conflict[1], conflict[1].message);
    } catch (error) {
      this.#retire(next);
      // It may well throw when a provider leaves under it, and that only makes it wait.
      if (!this.#wanted) return;
      this.fault = root.owner.describeError(error, FAULTS.ComponentFailed, this.#label);
      throw new GraftError(this.fault, this.fault.message, { cause: error });
    }
    const old = outgoing();
    this.#instance = next;
    this.#reset();
    cutover.switch([next.scope], old);
    this.review();
  }

  #deactivate(): void {
    const old = this.#instance;
    this.#instance = undefined;
    if (old || this.fault) this.#reset();
    if (old) this.#retire(old);
  }

  #retire({ scope }: Instance): void {
    this.#earlierStopped = Promise.all([this.#earlierStopped, scope.closed]).then(() => undefined);
    this.#host.parts.cutover.switch([], [scope]);
  }

  #reset(): void {
    clearTimeout(this.#retry);
    this.fault = undefined;
    this.#host.root.owner.reportChanged();
  }

  #failed(fault: Fault, attempt: number): void {
    const { root } = this.#host;
    if (root.failStart(fault) || !root.active) return;
    root.owner.reportUncaught(new GraftError(fault, fault.message));
    clearTimeout(this.#retry);
    this.#retry = backOff(attempt, () => this.review(attempt + 1));
  }
}
