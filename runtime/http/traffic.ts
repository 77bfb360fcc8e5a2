const PERIOD_MS = 30_000;

/** Counts responses. The recent rate comes from the period under way and the one before it, so it needs no timer. */
export class TrafficCounter {
  requests = 0;
  errors = 0;
  /** These are among the errors. */
  unanswered = 0;
  #periodEnd = 0;
  #atPeriodStart = { requests: 0, errors: 0 };
  #atPreviousStart = this.#atPeriodStart;

  /** `now` is a reading of `performance.now()`. */
  count(failed: boolean, now: number): void {
    if (now >= this.#periodEnd) this.#advance(now);
    this.requests++;
    if (failed) this.errors++;
  }

  /** The share of errors in about the last minute. */
  recentErrorRate(now = performance.now()): number {
    if (now >= this.#periodEnd) this.#advance(now);
    const requests = this.requests - this.#atPreviousStart.requests;
    return requests === 0 ? 0 : (this.errors - this.#atPreviousStart.errors) / requests;
  }

  forgetRecent(): void {
    this.#atPeriodStart = this.#atPreviousStart = { requests: this.requests, errors: this.errors };
  }

  #advance(now: number): void {
    const totals = { requests: this.requests, errors: this.errors };
    this.#atPreviousStart = now < this.#periodEnd + PERIOD_MS ? this.#atPeriodStart : totals;
    this.#atPeriodStart = totals;
    this.#periodEnd = now + PERIOD_MS;
  }
}
