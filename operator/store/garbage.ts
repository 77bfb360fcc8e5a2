import { type Blob, blobId, type Moment, writtenBy } from './format.ts';
import type { StateObjects } from './objects.ts';
import { inParallel } from './parallel.ts';

const SWEEP_INTERVAL_MS = 10 * 60_000;

/**
 * Deletes chunks in the background. It is safe even in a leader that has been deposed without knowing: a successor
 * needs only what the last head named, and what it has written itself, in a later term.
 */
export class Collector {
  readonly #objects: StateObjects;
  #work = Promise.resolve();
  #nextSweep = 0;

  constructor(objects: StateObjects) {
    this.#objects = objects;
  }

  /** Deletes what is in `before` and not in `live`. Now and then it also looks for orphans, written up to `moment`. */
  collect(before: Blob[], live: Blob[], moment: Moment): void {
    const sweep = Date.now() >= this.#nextSweep;
    if (sweep) this.#nextSweep = Date.now() + SWEEP_INTERVAL_MS;
    const find = async (): Promise<string[]> => (sweep ? this.#unnamed(live, moment) : this.#dropped(before, live));
    this.#work = this.#work
      .then(async () => void (await inParallel(await find(), (name) => this.#objects.delete(name))))
      .catch(() => this.expectOrphans());
  }

  /** Makes the next collection a full one. */
  expectOrphans(): void {
    this.#nextSweep = 0;
  }

  #dropped(before: Blob[], live: Blob[]): string[] {
    const kept = new Set(live.map(blobId));
    const dropped = before.filter((blob) => !kept.has(blobId(blob)));
    return [...new Set(dropped.flatMap((blob) => this.#objects.namesOf(blob)))];
  }

  async #unnamed(live: Blob[], moment: Moment): Promise<string[]> {
    const kept = new Set(live.flatMap((blob) => this.#objects.namesOf(blob)));
    return (await this.#objects.list()).filter((name) => writtenBy(name, moment) && !kept.has(name));
  }
}
