import type { ResourceKey } from '../../crds/index.ts';
import type { Candidate } from './candidate.ts';

/** A start this short is left to finish even when it is superseded: discarding it would save nothing. */
const QUICK_MS = 200;

/** A batch while the canary starts it. A pod stages one batch at a time, so a slow one must give way. */
export class Staging {
  /** Whether it was called off for being slow while others waited. */
  gaveWay = false;
  readonly #resources: Set<ResourceKey>;
  readonly #controller = new AbortController();
  readonly #timers: NodeJS.Timeout[];
  #superseded = false;
  #contended: boolean;
  #slow = false;
  #overdue = false;

  /** @param contended whether other changes wait behind it, or for it within the batch. */
  constructor(batch: Candidate[], patienceMs: number, contended: boolean) {
    this.#resources = new Set(batch.flatMap(({ resources }) => resources));
    this.#contended = contended;
    const after = (delay: number, mark: () => void): NodeJS.Timeout =>
      setTimeout(() => {
        mark();
        this.#decide();
      }, delay);
    this.#timers = [after(QUICK_MS, () => (this.#slow = true)), after(patienceMs, () => (this.#overdue = true))];
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** A resource asks for something new. */
  notice(resource: ResourceKey): void {
    if (!this.#resources.has(resource)) return this.contend();
    this.#superseded = true;
    this.#decide();
  }

  contend(): void {
    this.#contended = true;
    this.#decide();
  }

  abort(): void {
    this.#controller.abort();
  }

  end(): void {
    for (const timer of this.#timers) clearTimeout(timer);
  }

  #decide(): void {
    if (this.signal.aborted) return;
    this.gaveWay = this.#contended && this.#overdue;
    if (this.gaveWay || (this.#superseded && this.#slow)) this.abort();
  }
}
