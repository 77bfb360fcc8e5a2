// The two questions that a watch can ask about a bundle's requests.
import { isError, type Result, type RouteRecord } from '../http/route-history.ts';
import { exceedsRate, FEWEST_EARLY_ERRORS } from '../protocol/index.ts';
import { type Counts, ErrorWindow, isClearlyBetter, noCounts, type Standard } from './error-window.ts';
import { type FailingRequests, failingRequests, worsenedRoutes } from './symptoms.ts';

export interface RequestFailure extends Counts {
  oldRate: number;
  symptom: FailingRequests;
  /** The name of the route that failed most. */
  route?: string;
}

export interface RequestJudge {
  /** Whether requests have gone well where they were said to fail. */
  readonly cleared: boolean;
  add(route: RouteRecord | undefined, result: Result): void;
  /** Is called for each period. */
  judge(): RequestFailure | undefined;
}

/** Do more requests fail than before the change? */
export class RiseJudge implements RequestJudge {
  readonly cleared = false;
  readonly #window: ErrorWindow<RouteRecord | undefined>;

  constructor(standard: Standard) {
    this.#window = new ErrorWindow(standard);
  }

  add(route: RouteRecord | undefined, result: Result): void {
    if (result === 'overdue' || result === 'left') return;
    this.#window.add(route, route?.oldErrorRate ?? 0, isError(result), result === 'unanswered');
  }

  judge(): RequestFailure | undefined {
    this.#window.endPeriod();
    const { failure } = this.#window;
    if (!failure) return undefined;
    const { routes = [] } = failure;
    const [symptom, route] = [failingRequests(failure, routes), worsenedRoutes(routes)[0]?.[0]?.name];
    return { ...failure, oldRate: this.#window.oldRate(failure), symptom, route };
  }
}

/** Does what was restored fail where the change did, and at least half as often? */
export class RecurrenceJudge implements RequestJudge {
  cleared = false;
  readonly #standard: Standard;
  readonly #symptom: FailingRequests;
  /** Since the last time that they were clearly better. */
  #counts = noCounts();
  #failure: RequestFailure | undefined;

  constructor(standard: Standard, symptom: FailingRequests) {
    this.#standard = standard;
    this.#symptom = symptom;
  }

  add(route: RouteRecord | undefined, result: Result): void {
    const { routes, unanswered } = this.#symptom;
    if (result === 'left' || (routes.length > 0 && !(route && routes.includes(route.key)))) return;
    // This pod may have no record by which to call the same wait a failure.
    const waited = result === 'unanswered' || (result === 'overdue' && unanswered && routes.length > 0);
    if (result === 'overdue' && !waited) return;
    this.#counts.requests++;
    if (waited || result === 'failed') this.#counts.errors++;
    if (waited) this.#counts.unanswered++;
  }

  judge(): RequestFailure | undefined {
    const [counts, symptom] = [this.#counts, this.#symptom];
    const { errorRate, maxErrorPercent } = this.#standard;
    const asOften = counts.errors >= Math.max(FEWEST_EARLY_ERRORS, (counts.requests * symptom.rate) / 2);
    if (asOften && exceedsRate(counts, symptom.routes.length > 0 ? 0 : errorRate, maxErrorPercent)) {
      this.#failure = { ...counts, oldRate: errorRate, symptom };
      this.#counts = noCounts();
    } else if (isClearlyBetter(counts, symptom.rate)) {
      [this.cleared, this.#failure, this.#counts] = [true, undefined, noCounts()];
    }
    return this.#failure;
  }
}
