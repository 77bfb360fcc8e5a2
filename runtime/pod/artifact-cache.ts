import { setImmediate } from 'node:timers/promises';
import pLimit from 'p-limit';
import type { Logger } from 'pino';
import { FAULTS } from '../artifacts/faults.ts';
import type { ArtifactStore } from '../artifacts/store.ts';
import { ignore } from '../base/async.ts';
import type { Digest, GraftError, Plan } from '../protocol/index.ts';

const TIDY_MS = 1000;
/** How long an artifact waits for the plan that needs it. */
const ARRIVAL_MS = 300_000;

export function digestsOf(plan: Plan | undefined): Digest[] {
  return Array.from(plan?.bundles.values() ?? [], (bundle) => bundle.digest);
}

export interface ArtifactCacheOptions {
  artifacts: ArtifactStore;
  /** What the current plan needs. */
  planned(): Digest[];
  /** What is needed besides, for now. */
  alsoNeeded(): Digest[];
  dropped(digests: Digest[]): void;
  log: Logger;
}

/** Keeps on disk the artifacts that may still be needed, and no others. */
export class ArtifactCache {
  readonly #options: ArtifactCacheOptions;
  /** Those that no plan has claimed yet, with the time that they came. */
  readonly #arrivals = new Map<Digest, number>();
  readonly #failures = new Map<Digest, unknown>();
  /** Every artifact that the operator may believe to be here. */
  #known = new Set<Digest>();
  /** Changes to the disk, one at a time. */
  readonly #queue = pLimit(1);
  #deleting = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(options: ArtifactCacheOptions) {
    this.#options = options;
  }

  list(): { artifacts: Digest[]; layers: Record<Digest, Digest[]> } {
    const store = this.#options.artifacts;
    const artifacts = [...this.#needed()].filter((digest) => store.has(digest));
    for (const digest of artifacts) this.#known.add(digest);
    const layers = artifacts.map((digest) => [digest, store.layers(digest)] as const);
    return { artifacts, layers: Object.fromEntries(layers.filter(([, its]) => its.length > 0)) };
  }

  /**
   * Takes an artifact in. If it cannot be stored, `missingFrom` rejects for a plan that needs it. One that lacks a layer
   * only stays missing, so that it is sent again.
   */
  add(digest: Digest, archive: Buffer, layers?: Digest[]): void {
    this.#arrivals.set(digest, performance.now());
    this.#known.add(digest);
    this.#failures.delete(digest);
    void this.#queue(async () => {
      await this.#options.artifacts.add(digest, archive, layers).catch((error: GraftError) => {
        if (error.code !== FAULTS.ArtifactAbsent.code) this.#failures.set(digest, error);
      });
      // Small archives are written synchronously, and hundreds in a row would starve requests and heartbeats.
      if (this.#queue.pendingCount > 0) await setImmediate();
    });
    this.tidySoon();
  }

  /** Waits for what is on its way in or out. Rejects if one that the plan needs could not be stored. */
  async missingFrom(plan: Plan): Promise<Digest[]> {
    await this.#queue(ignore);
    const missing = digestsOf(plan).filter((digest) => !this.#options.artifacts.has(digest));
    const failed = missing.find((digest) => this.#failures.has(digest));
    const failure = failed && this.#failures.get(failed);
    this.#failures.clear();
    if (failed) throw failure;
    if (missing.length === 0) this.#arrivals.clear();
    return missing;
  }

  tidySoon(): void {
    if (!this.#closed) this.#timer ??= setTimeout(() => this.#tidy(), TIDY_MS).unref();
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#timer);
    await this.#queue(ignore);
    await this.#deleting;
  }

  #needed(): Set<Digest> {
    return new Set([...this.#options.planned(), ...this.#options.alsoNeeded(), ...this.#arrivals.keys()]);
  }

  #tidy(): void {
    const { artifacts, planned, dropped, log } = this.#options;
    this.#timer = undefined;
    for (const [digest, at] of this.#arrivals) if (performance.now() - at > ARRIVAL_MS) this.#arrivals.delete(digest);
    const warn = (error: unknown): void => log.warn({ err: error }, 'Could not delete unused artifacts');
    this.#queue(() => {
      const needed = this.#needed();
      const gone = [...this.#known].filter((digest) => !needed.has(digest));
      this.#known = needed;
      if (gone.length > 0) dropped(gone);
      // Nothing announces the end of a drain, so look again for as long as more than the plan is kept.
      if (needed.size > new Set(planned()).size) this.tidySoon();
      // They are withdrawn at once. Deleting their files is slow, and no change should wait for it.
      this.#deleting = Promise.all([this.#deleting, artifacts.retain(needed).catch(warn)]).then(ignore);
    }).catch(warn);
  }
}
