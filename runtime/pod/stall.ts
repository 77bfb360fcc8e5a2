import type { Culprit } from '../host/culprits.ts';

/** A bundle is named only when this share of the samples that name anybody agree. */
const AGREEMENT = 0.8;

export interface HangLimits {
  /** For a bundle that is live. */
  liveMs: number;
  /** For one that is starting, which may have much code to load, and for code that is nobody's. */
  otherMs: number;
}

export function isSameVersion(a: Culprit | undefined, b: Culprit | undefined): boolean {
  return a !== undefined && a.bundle === b?.bundle && a.digest === b.digest;
}

/** Weighs samples of the main thread, taken while the event loop does not turn. */
export class Stall {
  readonly #limits: HangLimits;
  #progress: string | undefined;
  #named: Culprit[] = [];
  #sinceMs = 0;
  #busyMs = 0;

  constructor(limits: HangLimits) {
    this.#limits = limits;
  }

  get culprit(): Culprit | undefined {
    const latest = this.#named.at(-1);
    const agreeing = this.#named.filter((other) => isSameVersion(other, latest)).length;
    return agreeing >= Math.max(2, AGREEMENT * this.#named.length) ? latest : undefined;
  }

  get limitMs(): number {
    return this.culprit?.starting === false ? this.#limits.liveMs : this.#limits.otherMs;
  }

  get hung(): boolean {
    return this.#busyMs - this.#sinceMs >= this.limitMs;
  }

  /** `busyMs` is the thread's own time since the last turn. Each piece of work that ends starts the count again. */
  sample(busyMs: number, progress: string, culprit: Culprit | undefined): void {
    if (progress !== (this.#progress ?? progress)) [this.#sinceMs, this.#named] = [busyMs, []];
    [this.#progress, this.#busyMs] = [progress, busyMs];
    if (culprit) this.#named.push(culprit);
  }
}
