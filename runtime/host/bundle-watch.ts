import { failureOf } from '../deploy/failures.ts';
import type { Revision } from '../deploy/revision.ts';
import { RecurrenceJudge, type RequestFailure, type RequestJudge, RiseJudge } from '../health/request-judges.ts';
import type { Symptoms } from '../health/symptoms.ts';
import type { Result, ResultListener, RouteHistory, RouteRecord } from '../http/route-history.ts';
import { type BundleId, errorRateRose, type Failure, type Fault, WARM_UP_MS, type Watch } from '../protocol/index.ts';
import type { VitalsSources } from './vitals.ts';

/** A bundle has stopped throwing when it has not done so for this long. */
const QUIET_MS = 30_000;
/** What was restored is taken not to throw, or not to be unhealthy, after this long. */
const CLEARING_MS = { uncaught: 5000, unhealthy: 1500 };

/** Judges one bundle for one watch. */
export class BundleWatch implements ResultListener {
  answered = 0;
  /** The same object for as long as the bundle fails. */
  failure: Failure | undefined;
  readonly #sources: VitalsSources;
  readonly #id: BundleId;
  readonly #history: RouteHistory;
  readonly #began = performance.now();
  readonly #recheck: Symptoms | undefined;
  readonly #judges: { uncaught: boolean; health: boolean; requests: RequestJudge | undefined };
  /** The uncaught errors that have been seen, and the change of the bundle since which they count. */
  #uncaught: { count: number; changedAt: number } | undefined;
  #thrown: { fault: Fault; quietMs: number; answered: number } | undefined;
  #servedMs = 0;
  #unhealthyMs = 0;
  #healthyMs = 0;

  constructor(sources: VitalsSources, id: BundleId, { bundles, maxErrorPercent, recheck }: Watch) {
    this.#sources = sources;
    this.#id = id;
    this.#history = sources.router.historyOf(id);
    this.#history.listeners = [...this.#history.listeners, this];
    const given = bundles[id]!;
    const symptoms = (this.#recheck = recheck as Symptoms | undefined);
    if (symptoms) {
      // What this pod saw before the rollback is the failure itself.
      sources.baselines.disregardPast(id);
      const standard = { errorRate: given.errorRate, maxErrorPercent };
      const requests = symptoms.requests && new RecurrenceJudge(standard, symptoms.requests);
      this.#judges = { uncaught: Boolean(symptoms.uncaught), health: Boolean(symptoms.unhealthy), requests };
    } else {
      const own = sources.baselines.of(id) ?? given;
      const sound = !given.troubled && !own.troubled;
      const requests = new RiseJudge({ errorRate: Math.max(given.errorRate, own.errorRate), maxErrorPercent });
      this.#judges = { uncaught: sound, health: sound, requests };
    }
  }

  /** Whether it has done well in each way in which the change failed. */
  get cleared(): boolean {
    const { requests, uncaught, unhealthy } = this.#recheck ?? {};
    if (!this.#recheck || this.failure || this.#servedMs === 0) return false;
    if (uncaught && this.#servedMs < CLEARING_MS.uncaught) return false;
    if (unhealthy && this.#healthyMs < CLEARING_MS.unhealthy) return false;
    return !requests || this.#judges.requests!.cleared;
  }

  heard(route: RouteRecord | undefined, result: Result, started: number): void {
    if (started < this.#began) return;
    if (result === 'answered' || result === 'failed') this.answered++;
    this.#judges.requests?.add(route, result);
  }

  pass(milliseconds: number): void {
    const revision = this.#sources.running.serving.get(this.#id);
    if (!revision) return;
    this.#servedMs += milliseconds;
    const requests = this.#judges.requests?.judge();
    const uncaught = this.#judges.uncaught ? this.#judgeUncaught(revision, milliseconds) : undefined;
    const unhealthy = this.#judges.health ? this.#judgeHealth(revision, milliseconds) : undefined;
    const fault = uncaught ?? unhealthy ?? (requests && describe(requests));
    if (!fault) return void (this.failure = undefined);
    const symptom: Symptoms = {
      bundle: this.#id,
      ...(requests && { requests: requests.symptom }),
      ...(uncaught && { uncaught: true }),
      ...(unhealthy && { unhealthy: true }),
    };
    const masked = { ...this.#sources.redactor.maskFault(fault, revision.names), transient: false };
    this.failure ??= { ...failureOf(this.#id, revision, masked), symptom };
  }

  close(): void {
    this.#history.listeners = this.#history.listeners.filter((listener) => listener !== this);
  }

  #judgeUncaught(revision: Revision, milliseconds: number): Fault | undefined {
    const { changedAt } = this.#history;
    if (this.#uncaught?.changedAt !== changedAt) {
      this.#uncaught = { count: this.#sources.baselines.of(this.#id)?.uncaught ?? 0, changedAt };
    }
    if (revision.uncaught > this.#uncaught.count && revision.recentFault) {
      this.#thrown = { fault: revision.recentFault.fault, quietMs: 0, answered: this.answered };
    }
    this.#uncaught.count = revision.uncaught;
    const thrown = this.#thrown;
    if (!thrown) return undefined;
    thrown.quietMs += milliseconds;
    // Where requests may be what throws, a time without any shows nothing.
    const tried = this.answered === 0 || this.answered > thrown.answered;
    if (thrown.quietMs >= QUIET_MS && tried) this.#thrown = undefined;
    return this.#thrown?.fault;
  }

  #judgeHealth(revision: Revision, milliseconds: number): Fault | undefined {
    const { fault, checking } = this.#sources.health.follow(revision);
    this.#unhealthyMs = fault ? this.#unhealthyMs + milliseconds : 0;
    if (fault) this.#healthyMs = 0;
    else if (!checking) this.#healthyMs += milliseconds;
    return this.#unhealthyMs > WARM_UP_MS ? fault : undefined;
  }
}

function describe(failure: RequestFailure): Fault {
  const fault = errorRateRose(failure, failure.oldRate, 'one pod');
  return failure.route ? { ...fault, message: `${fault.message}, most of them at ${failure.route}` } : fault;
}
