import { types } from 'node:util';
import type { Logger } from 'pino';
import type { BundleIdentity } from '../api/bundles.ts';
import { FAULTS } from '../base/faults.ts';
import type { Loader } from '../loader/types.ts';
import { type BundleId, type Fault, type FaultKind, GraftError, MOST_USES } from '../protocol/index.ts';
import { Scope, type ScopeOwner, type Timeouts } from '../scope/scope.ts';
import type { Reporting } from './reporting.ts';

const MOST_NEEDS = 1000;

/** How Node and common libraries say that a port, a socket or a lock has another holder. */
const IN_USE = /\b(EADDRINUSE|ELOCKED|LEVEL_LOCKED)\b|address already in use|lock .*already (being )?held/i;
const IN_USE_REMEDY =
  'If the previous version holds it, set updateStrategy: Recreate so that it stops first, and release it in stop. Otherwise choose a port or a file that no other bundle uses.';

/** Something that went wrong without stopping a bundle, and when, by `performance.now()`. */
export interface RecentFault {
  fault: Fault;
  at: number;
}

/** What a bundle keeps from one revision to the next. */
export interface BundleRecord {
  readonly installOrder: number;
  /** The latest failure of a `stop` or a `handover`, which outlives the revision at fault. */
  recentFault?: RecentFault;
}

export interface OwnerParts {
  reporting: Reporting;
  timeouts: Readonly<Timeouts>;
  loader: Pick<Loader, 'describeError'>;
}

/** An owner with no code of its own, such as the embedding application. A revision adds the code. */
export class Owner implements ScopeOwner {
  readonly id: BundleId;
  readonly identity: BundleIdentity;
  readonly record: BundleRecord;
  readonly installOrder: number;
  readonly timeouts: Readonly<Timeouts>;
  readonly log: Logger;
  readonly root: Scope = new Scope(this);
  /** What it has asked for: the first names and the latest, since it may make up a new one for each request. */
  readonly needs = { pids: new Set<string>(), services: new Set<string>() };
  readonly waits: ScopeOwner['waits'] = new Set();
  readonly providers: Owner[] = [];
  startLevel = 0;
  exclusive = false;
  codeId = 0;
  previous: unknown;
  uncaught = 0;
  recentFault: RecentFault | undefined;
  tolerated = false;
  onStall: (() => void) | undefined;
  readonly #parts: OwnerParts;

  constructor(parts: OwnerParts, id: BundleId, identity: BundleIdentity, record: BundleRecord) {
    this.#parts = parts;
    this.id = id;
    this.identity = Object.freeze(identity);
    this.record = record;
    this.installOrder = record.installOrder;
    this.timeouts = parts.timeouts;
    this.log = parts.reporting.log.child({ bundle: identity.name, version: identity.version });
  }

  get names(): string[] {
    const { name, version } = this.identity;
    return [name, version, ...this.providers.map((it) => it.identity.name), ...this.needs.pids, ...this.needs.services];
  }

  run<Result>(action: () => Result): Result {
    return action();
  }

  need(kind: keyof Owner['needs'], name: string): void {
    const names = this.needs[kind];
    if (names.has(name)) return;
    if (names.size >= MOST_NEEDS) for (const old of [...names].slice(MOST_USES)) names.delete(old);
    if (names.add(name).size <= MOST_USES) this.reportChanged();
  }

  reportChanged(): void {
    if (this.root.phase === 'live') this.#parts.reporting.changed(this.id);
  }

  describeError(error: unknown, kind: FaultKind, doing?: string): Fault {
    const { loader, reporting } = this.#parts;
    // What the bundle itself wrote may be a secret even where it equals a name.
    const explained = reporting.redactor.maskFault(loader.describeError(error), []);
    const fault = error instanceof GraftError ? { ...explained, ...error.fault } : { ...kind, ...explained };
    if (IN_USE.test(fault.message)) fault.remedy = IN_USE_REMEDY;
    return doing ? { ...fault, message: `${doing}: ${fault.message}` } : fault;
  }

  logFault(level: 'warn' | 'error', fault: Fault): void {
    const { redactor } = this.#parts.reporting;
    redactor.keeping([...this.names, fault.remedy], () => this.log[level]({ fault }, fault.message));
  }

  reportUncaught(error: unknown, doing?: string): void {
    if (followsFromStop(error) && (!this.root.active || this.root.draining.aborted)) return;
    const fault = this.describeError(error, FAULTS.UncaughtError, doing);
    this.uncaught += 1;
    this.recentFault = { fault, at: performance.now() };
    this.logFault('error', fault);
    this.#parts.reporting.observer?.uncaught(this.id);
    this.reportChanged();
  }

  reportStopFailure(fault: Fault): void {
    this.logFault('error', fault);
    if (!this.root.committed) return;
    this.record.recentFault = { fault, at: performance.now() };
    this.#parts.reporting.changed(this.id);
  }
}

/** Whether an error is the reason of an aborted `context.signal`, or the `AbortError` that Node wraps it in. */
export function followsFromStop(error: unknown): boolean {
  const reasons = [error, types.isNativeError(error) ? error.cause : undefined];
  return reasons.some((reason) => reason instanceof GraftError && reason.code === FAULTS.BundleStopped.code);
}
