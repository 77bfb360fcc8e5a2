// Tells from a stream of results when requests begin to fail, and when they go well again.
import { exceedsRate, FEWEST_EARLY_ERRORS } from '../protocol/index.ts';

/** How many periods with requests are kept. Under load that is a minute, and on a quiet bundle much longer. */
const MOST_PERIODS = 240;
/** A failure must outlast this many periods, so that a moment's trouble rolls nothing back. */
const CONFIRMING_PERIODS = 4;
/** A watch asks its question thousands of times, so chance must explain the errors less than once in 100,000. */
const FAILING_SURPRISE = 11.5;
/** About five good requests after a total failure, and more after a partial one. */
const RECOVERED_SURPRISE = 6.5;

export interface Counts {
  requests: number;
  errors: number;
  unanswered: number;
}

export interface Tally<Route> extends Counts {
  /** The errors that the same requests would have met before the change. */
  expected: number;
  /** The counts of the routes that have ever failed. */
  routes?: Map<Route, Counts>;
}

export interface Standard {
  errorRate: number;
  maxErrorPercent: number;
}

/** The negative logarithm of a bound on the chance that requests which fail at `rate` give these counts. */
function surprise({ requests, errors }: Counts, rate: number): number {
  const term = (count: number, share: number): number => (count > 0 ? count * Math.log(count / requests / share) : 0);
  return term(errors, rate) + term(requests - errors, 1 - rate);
}

/** Whether these requests went so well that they cannot be failing at `failingRate`. */
export function isClearlyBetter(counts: Counts, failingRate: number): boolean {
  const better = counts.errors < (counts.requests * failingRate) / 2;
  return better && surprise(counts, Math.min(failingRate, 0.75)) >= RECOVERED_SURPRISE;
}

export function noCounts(): Counts {
  return { requests: 0, errors: 0, unanswered: 0 };
}

export function addCounts(sum: Counts, { requests, errors, unanswered }: Counts): Counts {
  sum.requests += requests;
  sum.errors += errors;
  sum.unanswered += unanswered;
  return sum;
}

function countIn(counts: Counts, failed: boolean, unanswered: boolean): void {
  counts.requests++;
  if (failed) counts.errors++;
  if (unanswered) counts.unanswered++;
}

/** Judges every stretch of periods that ends now, so that a late fault is not lost among earlier good requests. */
export class ErrorWindow<Route> {
  /** The latest first. */
  #periods: Tally<Route>[] = [];
  #current: Tally<Route> = { ...noCounts(), expected: 0 };
  readonly #failedRoutes = new Set<Route>();
  readonly #standard: Standard;
  #failing: { evidence: Tally<Route>; periods: number } | undefined;

  constructor(standard: Standard) {
    this.#standard = standard;
  }

  /** The stretch that shows the failure best, for as long as it lasts. */
  get failure(): Tally<Route> | undefined {
    return this.#failing && this.#failing.periods >= CONFIRMING_PERIODS ? this.#failing.evidence : undefined;
  }

  /** The rate that a stretch is held to. */
  oldRate({ expected, requests }: Tally<Route>): number {
    return Math.min(Math.max(this.#standard.errorRate, expected / requests), 1);
  }

  add(route: Route, oldErrorRate: number, failed: boolean, unanswered: boolean): void {
    const period = this.#current;
    countIn(period, failed, unanswered);
    period.expected += oldErrorRate;
    if (failed) this.#failedRoutes.add(route);
    if (!this.#failedRoutes.has(route)) return;
    period.routes ??= new Map();
    if (!period.routes.has(route)) period.routes.set(route, noCounts());
    countIn(period.routes.get(route)!, failed, unanswered);
  }

  endPeriod(): void {
    if (this.#failing) this.#failing.periods++;
    if (this.#current.requests === 0) return;
    if (this.#periods.unshift(this.#current) > MOST_PERIODS) this.#periods.pop();
    this.#current = { ...noCounts(), expected: 0 };
    if (this.#failedRoutes.size === 0) return;
    if (this.#failing && this.#hasRecovered(this.#failing.evidence)) [this.#failing, this.#periods] = [undefined, []];
    const evidence = this.failure ? undefined : this.#worstStretch();
    if (evidence) this.#failing = { periods: 0, ...this.#failing, evidence };
  }

  /** The sums of the latest period, of the latest two, and so on. */
  #stretches(): Tally<Route>[] {
    let sum: Tally<Route> = { ...noCounts(), expected: 0 };
    return this.#periods.map(
      (period) => (sum = { ...addCounts({ ...sum }, period), expected: sum.expected + period.expected }),
    );
  }

  #exceeds(stretch: Tally<Route>): boolean {
    return exceedsRate(stretch, this.oldRate(stretch), this.#standard.maxErrorPercent);
  }

  #hasRecovered({ errors, requests }: Counts): boolean {
    return this.#stretches().some((stretch, index) => {
      const isSinceOnset = index < this.#failing!.periods;
      if (!isSinceOnset || this.#exceeds(stretch)) return false;
      const asBefore = stretch.errors <= stretch.requests * this.oldRate(stretch);
      return isClearlyBetter(asBefore ? { ...stretch, errors: 0 } : stretch, errors / requests);
    });
  }

  #worstStretch(): Tally<Route> | undefined {
    const stretches = this.#stretches();
    const surprises = stretches.map((stretch) => {
      if (stretch.errors < FEWEST_EARLY_ERRORS || !this.#exceeds(stretch)) return 0;
      // The old rate was measured too, and may have been low by chance.
      return surprise(stretch, this.oldRate(stretch) + this.#standard.maxErrorPercent / 200);
    });
    const worst = Math.max(0, ...surprises);
    if (worst < FAILING_SURPRISE) return undefined;
    const last = surprises.indexOf(worst);
    const routes = new Map<Route, Counts>();
    for (const [route, counts] of this.#periods.slice(0, last + 1).flatMap((period) => [...(period.routes ?? [])])) {
      routes.set(route, addCounts(routes.get(route) ?? noCounts(), counts));
    }
    return { ...stretches[last]!, routes };
  }
}
