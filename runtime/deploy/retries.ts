import { backOff } from '../base/async.ts';
import type { BundleId, Failure } from '../protocol/index.ts';
import type { RunningBundles } from './running-bundles.ts';

interface Retry {
  /** The failure that it answers. */
  failure: Failure;
  digest: string | undefined;
  attempt: number;
  timer: NodeJS.Timeout;
}

/** Decides when failed bundles are tried again: after a pause that grows, or as soon as what they asked for changes. */
export class Retries {
  readonly #running: RunningBundles;
  readonly #retries = new Map<BundleId, Retry>();
  readonly #due = new Set<BundleId>();
  readonly #onDue: () => void;

  constructor(running: RunningBundles, onDue: () => void) {
    this.#running = running;
    this.#onDue = onDue;
  }

  /** The bundles to try now. They stay due until they start or fail again, so that an aborted attempt is made up for. */
  get due(): BundleId[] {
    return [...this.#due];
  }

  /** Catches up with the running bundles, after a transaction. */
  review(): void {
    const { failed, plan } = this.#running;
    for (const id of new Set([...this.#retries.keys(), ...failed.keys()])) {
      const [retry, failure] = [this.#retries.get(id), failed.get(id)];
      if (retry?.failure === failure) continue;
      clearTimeout(retry?.timer);
      this.#retries.delete(id);
      this.#due.delete(id);
      if (!failure) continue;
      const digest = plan.bundles.get(id)?.digest;
      const attempt = retry && retry.digest === digest ? retry.attempt + 1 : 0;
      this.#retries.set(id, { failure, digest, attempt, timer: backOff(attempt, () => this.#makeDue(id)) });
    }
  }

  /** A config changed, or a service appeared. */
  supplied(kind: keyof Failure['needs'], name: string): void {
    for (const [id, { failure }] of this.#retries) if (failure.needs[kind].includes(name)) this.#makeDue(id);
  }

  close(): void {
    for (const { timer } of this.#retries.values()) clearTimeout(timer);
    this.#retries.clear();
    this.#due.clear();
  }

  #makeDue(id: BundleId): void {
    if (this.#due.has(id)) return;
    this.#due.add(id);
    this.#onDue();
  }
}
