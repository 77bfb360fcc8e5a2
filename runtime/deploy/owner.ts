import { types } from 'node:util';
import type { Logger } from 'pino';
import type { BundleIdentity } from '../api/bundles.ts';
import { FAULTS } from '../base/faults.ts';
import type { Framework } from '../host/framework.ts';
import { type BundleId, type Fault, type FaultKind, GraftError, MOST_USES } from '../protocol/index.ts';
import { Scope } from '../scope/scope.ts';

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
  /** Rises with each bundle installed. It breaks ties in ranking, so that an update does not change the winner. */
  readonly order: number;
  /** The latest failure of a `stop` or a `handover`, which outlives the revision at fault. */
  recentFault?: RecentFault;
}

/** Whom registrations and faults belong to: a revision, or the application that embeds the host. */
export class Owner {
  readonly framework: Framework;
  readonly id: BundleId;
  readonly identity: BundleIdentity;
  readonly record: BundleRecord;
  readonly log: Logger;
  readonly root: Scope;
  /** What it has asked for: the first names, and the latest. */
  readonly needs = { pids: new Set<string>(), services: new Set<string>() };
  /** Its calls of `waitFor` that have no answer yet. One that was given a signal is `bounded`. */
  readonly waits = new Set<{ label: string; bounded: boolean }>();
  /** The requests that its component instances answered before they ended. */
  readonly formerTraffic = { requests: 0, errors: 0 };
  previous: unknown;
  uncaught = 0;
  recentFault: RecentFault | undefined;
  /** Whether a failure of its own leaves the rest of the change standing. */
  tolerated = false;
  /** Set while it is staged: hears that it failed, or began to wait for a service. */
  onStall: (() => void) | undefined;

  constructor(framework: Framework, id: BundleId, identity: BundleIdentity, record: BundleRecord) {
    this.framework = framework;
    this.id = id;
    this.identity = Object.freeze(identity);
    this.record = record;
    this.log = framework.log.child({ bundle: identity.name, version: identity.version });
    this.root = new Scope(this);
  }

  get startLevel(): number {
    return 0;
  }

  /** Names its loaded code to the loader. It is 0 when there is none. */
  get codeId(): number {
    return 0;
  }

  /** Whether two of it must never run at once. */
  get exclusive(): boolean {
    return false;
  }

  /** Those that it is wired to. */
  get providers(): Owner[] {
    return [];
  }

  /** The names that a message about it may hold. Masking leaves them alone. */
  get names(): string[] {
    const { name, version } = this.identity;
    const providers = this.providers.map(({ identity }) => identity.name);
    return [name, version, ...providers, ...this.needs.pids, ...this.needs.services];
  }

  /** Calls its code, so that an uncaught error from what the call sets going is attributed to it. */
  run<Result>(action: () => Result): Result {
    return action();
  }

  /** Records that it asked for a config or a service. A bundle may make up a new name for each request. */
  need(kind: keyof Owner['needs'], name: string): void {
    const names = this.needs[kind];
    if (names.has(name)) return;
    if (names.size >= MOST_NEEDS) for (const old of [...names].slice(MOST_USES)) names.delete(old);
    if (names.add(name).size <= MOST_USES) this.reportChanged();
  }

  /** Its report may have changed. */
  reportChanged(): void {
    if (this.root.phase === 'live') this.framework.changed(this.id);
  }

  /** Describes `error` in terms of the author's source. One of ours keeps its own code and remedy. */
  describeError(error: unknown, kind: FaultKind, doing?: string): Fault {
    const { loader, redactor } = this.framework;
    // What the bundle itself wrote may be a secret even where it equals a name.
    const explained = redactor.maskFault(loader.describeError(error), []);
    const fault = error instanceof GraftError ? { ...explained, ...error.fault } : { ...kind, ...explained };
    if (IN_USE.test(fault.message)) fault.remedy = IN_USE_REMEDY;
    return doing ? { ...fault, message: `${doing}: ${fault.message}` } : fault;
  }

  logFault(level: 'warn' | 'error', fault: Fault): void {
    this.framework.redactor.keeping([...this.names, fault.remedy], () => this.log[level]({ fault }, fault.message));
  }

  /** Counts an error that nobody caught. */
  reportUncaught(error: unknown, doing?: string): void {
    if (followsFromStop(error) && (!this.root.active || this.root.draining.aborted)) return;
    const fault = this.describeError(error, FAULTS.UncaughtError, doing);
    this.uncaught += 1;
    this.recentFault = { fault, at: performance.now() };
    this.logFault('error', fault);
    this.framework.observer?.uncaught(this.id);
    this.reportChanged();
  }

  /** Records a failure on the way out. */
  reportStopFailure(fault: Fault): void {
    this.logFault('error', fault);
    if (!this.root.committed) return;
    this.record.recentFault = { fault, at: performance.now() };
    this.framework.changed(this.id);
  }
}

/** Whether an error is the reason of an aborted `context.signal`, or the `AbortError` that Node wraps it in. */
export function followsFromStop(error: unknown): boolean {
  const reasons = [error, types.isNativeError(error) ? error.cause : undefined];
  return reasons.some((reason) => reason instanceof GraftError && reason.code === FAULTS.BundleStopped.code);
}
