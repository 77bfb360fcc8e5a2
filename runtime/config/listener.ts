import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import type { Schema } from '../api/config.ts';
import { backOff, ignore, within } from '../base/async.ts';
import { type ConfigKey, type Fault, parseConfigKey, type PlannedConfig } from '../protocol/index.ts';
import type { Scope } from '../scope/scope.ts';
import { FAULTS } from './faults.ts';
import { defaultsOf, validate } from './validation.ts';

export interface ConfigTarget {
  pid: string;
  factory: boolean;
  schema?: Schema | undefined;
  /** The schema's defaults do not stand in for a config that is absent. */
  required?: boolean;
  /** `value` is null for a config that is absent, or was deleted. */
  receive(value: unknown, instance: string | undefined): unknown;
}

/** Where a listener reads its values. */
export interface Values {
  /** What `scope` should have now. */
  wanted(scope: Scope, key: ConfigKey): PlannedConfig | undefined;
  committed(key: ConfigKey): PlannedConfig | undefined;
}

interface Accepted {
  config: PlannedConfig | undefined;
  /** What the callback got, if that is plain data. */
  snapshot: unknown;
}

/** Brings one callback up to date with its configs. It looks at the value when its turn comes, so it never goes back. */
export class Listener {
  readonly scope: Scope;
  readonly #target: ConfigTarget;
  readonly #values: Values;
  readonly #queue = pLimit(1);
  readonly #accepted = new Map<ConfigKey, Accepted>();
  readonly #rejected = new Map<ConfigKey, { config?: PlannedConfig; fault: Fault; timer?: NodeJS.Timeout }>();
  #closed = false;

  constructor(scope: Scope, target: ConfigTarget, values: Values) {
    this.scope = scope;
    this.#target = target;
    this.#values = values;
  }

  get pid(): string {
    return this.#target.pid;
  }

  get schema(): Schema | undefined {
    return this.#target.schema;
  }

  /** The committed values that it does not have. */
  get rejections(): { config: ConfigKey; fault: Fault }[] {
    return [...this.#rejected]
      .filter(([key, { config }]) => config === this.#values.committed(key))
      .map(([key, { fault }]) => ({ config: key, fault }));
  }

  /** Asks the schema alone, calling nobody. */
  async check(key: ConfigKey, config: PlannedConfig | undefined): Promise<Fault | undefined> {
    try {
      const valid = !config || (await within(this.#seconds, validate(this.#target.schema, key, config.properties)));
      return valid ? undefined : this.#timedOut(key);
    } catch (error) {
      return this.#describe(key, error);
    }
  }

  /** Delivers the value that is wanted, unless the callback has it. Resolves to the reason if it is rejected. */
  sync(key: ConfigKey, attempt = 0): Promise<Fault | undefined> {
    const delivery = this.#queue(async () => {
      if (this.#closed || !this.scope.active) return undefined;
      const config = this.#values.wanted(this.scope, key);
      const call = this.#deliver(key, config);
      try {
        if (!(await within(this.#seconds, call, { ref: false }))) return this.#abandon(key, config, call);
        this.#accept(key, await call);
        this.#clear(key);
        return undefined;
      } catch (error) {
        const fault = this.#describe(key, error);
        // The same value may pass later if a callback threw, but not if the schema refused it.
        return this.#reject(key, config, fault, fault.code === FAULTS.ConfigInvalid.code ? undefined : attempt);
      }
    });
    this.scope.calls.add(`config "${key}"`, delivery);
    return delivery;
  }

  /** Whether it has taken or refused this very value. */
  hasSeen(key: ConfigKey, config: PlannedConfig | undefined): boolean {
    const latest = this.#rejected.get(key) ?? this.#accepted.get(key);
    return latest !== undefined && latest.config === config;
  }

  close(): void {
    this.#closed = true;
    for (const key of this.#rejected.keys()) this.#clear(key);
  }

  get #seconds(): number {
    return this.scope.owner.timeouts.startSeconds;
  }

  /** @returns what the callback has afterwards, which is nothing for an instance that is gone. */
  async #deliver(key: ConfigKey, config: PlannedConfig | undefined): Promise<Accepted | undefined> {
    const { factory, schema, required } = this.#target;
    const before = this.#accepted.get(key);
    const gone = factory && !config;
    if (before ? isDeepStrictEqual(before.config?.properties, config?.properties) : gone) {
      return before && { ...before, config };
    }
    const absent = async (): Promise<unknown> => (factory || required ? null : defaultsOf(schema));
    const value = config ? await validate(schema, key, config.properties) : await absent();
    if (this.#closed || !this.scope.active) return before;
    const snapshot = plainCopy(value);
    const same = snapshot !== undefined && isDeepStrictEqual(snapshot, before?.snapshot);
    if (!same) await this.scope.owner.run(() => this.#target.receive(value, parseConfigKey(key).instance));
    return gone ? undefined : { config, snapshot };
  }

  #accept(key: ConfigKey, accepted: Accepted | undefined): void {
    if (accepted) this.#accepted.set(key, accepted);
    else this.#accepted.delete(key);
  }

  /**
   * Stops waiting for a call, so that later values get through. If it returns after all, it may have overwritten one of
   * those, so the value that is wanted by then is delivered again.
   */
  #abandon(key: ConfigKey, config: PlannedConfig | undefined, call: Promise<Accepted | undefined>): Fault {
    call.then((accepted) => {
      void this.#queue(async () => this.#accept(key, accepted));
      void this.sync(key);
    }, ignore);
    return this.#reject(key, config, this.#timedOut(key));
  }

  #timedOut(key: ConfigKey): Fault {
    const message = `config "${key}": ${this.scope.owner.identity.name} did not take it in ${this.#seconds} s`;
    return { ...FAULTS.ConfigTimedOut, message };
  }

  /** With an `attempt`, the value is tried again after a pause. */
  #reject(key: ConfigKey, config: PlannedConfig | undefined, fault: Fault, attempt?: number): Fault {
    this.#clear(key);
    if (this.#closed) return fault;
    const timer = attempt === undefined ? undefined : backOff(attempt, () => void this.sync(key, attempt + 1));
    this.#rejected.set(key, { config, fault, timer });
    this.scope.owner.logFault('warn', fault);
    this.scope.owner.reportChanged();
    return fault;
  }

  #clear(key: ConfigKey): void {
    clearTimeout(this.#rejected.get(key)?.timer);
    if (this.#rejected.delete(key)) this.scope.owner.reportChanged();
  }

  #describe(key: ConfigKey, error: unknown): Fault {
    const fault = this.scope.owner.describeError(error, FAULTS.ConfigRejected, `config "${key}"`);
    return fault.code === FAULTS.ConfigInvalid.code ? { ...FAULTS.ConfigInvalid, message: fault.message } : fault;
  }
}

/** A schema may turn properties into anything, and only plain data can be told to be unchanged. */
function plainCopy(value: unknown): unknown {
  try {
    const copy: unknown = JSON.parse(JSON.stringify(value));
    return isDeepStrictEqual(copy, value) ? copy : undefined;
  } catch {
    return undefined;
  }
}
