import type { HealthCheck } from '../api/context.ts';
import type { Registration } from '../api/registration.ts';
import { expectFunction } from '../base/arguments.ts';
import { within } from '../base/async.ts';
import { FAULTS } from '../base/faults.ts';
import type { Fault } from '../protocol/index.ts';
import type { Scope, ScopeOwner } from '../scope/scope.ts';

const PERIOD_SECONDS = 5;
const TIMEOUT_SECONDS = 2;
/** The shortest time between two runs for a bundle that is watched. */
const WATCHED_PERIOD_MS = 950;

interface Check {
  scope: Scope;
  check: HealthCheck;
  /** The call that has not answered yet. A check that hangs is not called again on top. */
  running?: Promise<void>;
}

interface Health {
  checks: Set<Check>;
  fault?: Fault;
  /** When a check last failed, by `performance.now()`. */
  failedAt?: number;
  /** When the latest run began. */
  ranAt?: number;
}

/** Runs the checks of live bundles, now and then and on request. */
export class HealthChecks {
  readonly #owners = new Map<ScopeOwner, Health>();
  readonly #timer = setInterval(
    () => this.#owners.forEach((_, it) => void this.run(it)),
    PERIOD_SECONDS * 1000,
  ).unref();

  add(scope: Scope, check: HealthCheck): Registration {
    expectFunction(check, 'A health check');
    const { owner } = scope;
    const health = this.#owners.get(owner) ?? { checks: new Set() };
    const entry = { scope, check };
    const registration = scope.own(() => {
      health.checks.delete(entry);
      if (health.checks.size === 0) this.#owners.delete(owner);
      owner.reportChanged();
    });
    health.checks.add(entry);
    this.#owners.set(owner, health);
    return registration;
  }

  /** The result of the latest run. */
  of(owner: ScopeOwner): Pick<Health, 'fault' | 'failedAt'> {
    return this.#owners.get(owner) ?? {};
  }

  /** The result of the latest run, and whether one is under way. It begins another if that is a second old. */
  follow(owner: ScopeOwner): { fault?: Fault; checking: boolean } {
    const health = this.#owners.get(owner);
    if (!health) return { checking: false };
    const checking = [...health.checks].some(({ running }) => running !== undefined);
    if (performance.now() - (health.ranAt ?? -Infinity) >= WATCHED_PERIOD_MS) void this.run(owner);
    return { fault: health.fault, checking };
  }

  async run(owner: ScopeOwner): Promise<Fault | undefined> {
    const health = this.#owners.get(owner);
    if (!health) return undefined;
    health.ranAt = performance.now();
    const due = [...health.checks].filter(({ scope }) => scope.phase === 'live' && scope.active);
    const fault = (await Promise.all(due.map(runCheck))).find(Boolean);
    if (fault?.message !== health.fault?.message) owner.reportChanged();
    if (fault) health.failedAt = performance.now();
    return (health.fault = fault);
  }

  close(): void {
    clearInterval(this.#timer);
  }
}

async function runCheck(entry: Check): Promise<Fault | undefined> {
  const call = async (): Promise<void> => {
    if ((await entry.scope.owner.run(entry.check)) === false) throw new Error('returned false');
  };
  try {
    entry.running ??= call().finally(() => (entry.running = undefined));
    if (await within(TIMEOUT_SECONDS, entry.running)) return undefined;
    return { ...FAULTS.HealthCheckFailed, message: `health check: no answer in ${TIMEOUT_SECONDS} s` };
  } catch (error) {
    return entry.scope.owner.describeError(error, FAULTS.HealthCheckFailed, 'health check');
  }
}
