import type { Candidate } from './candidate.ts';

interface Setbacks {
  /** How often it gave way to others, or was in a batch whose failure could not be placed. */
  deferrals: number;
  /** How often the canary pod ended while it was there. */
  strikes: number;
  /** How often it failed alone and yet stayed wanted, as a change of system packages does: no resource can be held. */
  failures: number;
}

const MOST_FAILURES = 5;

const NONE: Setbacks = { deferrals: 0, strikes: 0, failures: 0 };

/** Says which changes go to the canary next. They go together until one gives cause to be tried alone. */
export class Queue {
  readonly #setbacks = new Map<string, Setbacks>();

  next(waiting: Candidate[], trialsRunning: boolean): Candidate[] {
    const clean = waiting.filter(({ id }) => !this.#setbacks.has(id));
    if (clean.length > 0) return clean;
    // One that may have ended the pod waits until it has the pod to itself, so that a second time is proof.
    const eligible = waiting.filter(
      (candidate) => this.#of(candidate).failures < MOST_FAILURES && (!trialsRunning || this.strikes(candidate) === 0),
    );
    return eligible.toSorted((a, b) => this.#of(a).deferrals - this.#of(b).deferrals).slice(0, 1);
  }

  /**
   * How long a batch may take to start before it gives way to changes that wait. It grows with each time, so a bundle
   * that is merely slow gets through.
   */
  patienceMs(batch: Candidate[]): number {
    const bundles = batch.reduce((sum, candidate) => sum + candidate.bundles.length, 0);
    const deferrals = Math.max(...batch.map((candidate) => this.#of(candidate).deferrals));
    return (2000 + 100 * bundles) * 4 ** Math.max(0, deferrals - 1);
  }

  strikes(candidate: Candidate): number {
    return this.#of(candidate).strikes;
  }

  add(candidates: Candidate[], setback: keyof Setbacks): void {
    for (const candidate of candidates) {
      const old = this.#of(candidate);
      this.#setbacks.set(candidate.id, { ...old, [setback]: old[setback] + 1 });
    }
  }

  /** Forgets all others. */
  retain(candidates: Candidate[]): void {
    if (this.#setbacks.size === 0) return;
    const ids = new Set(candidates.map(({ id }) => id));
    for (const id of this.#setbacks.keys()) if (!ids.has(id)) this.#setbacks.delete(id);
  }

  #of({ id }: Candidate): Setbacks {
    return this.#setbacks.get(id) ?? NONE;
  }
}
