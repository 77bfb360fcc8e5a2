import { constants, type NodeGCPerformanceDetail, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import type { BundleIdentity } from '../api/bundles.ts';
import type { BundleId, Digest } from '../protocol/index.ts';
import type { Framework } from './framework.ts';
import { Groups } from './groups.ts';

/** Sockets that are closing and callbacks that are due hold a revision for a moment, which is no leak. */
const GRACE_MILLISECONDS = 1000;
/** One collection may have begun marking too early, and one may only free what held the code through a finalizer. */
const COLLECTIONS = 3;

interface Suspect {
  bundle: BundleId;
  identity: BundleIdentity;
  retained(): boolean;
  since: number;
  survived: number;
}

/** Finds unloaded revisions that outlive full garbage collections. It never causes one. */
export class LeakWatch {
  readonly #framework: Framework;
  readonly #suspects = new Set<Suspect>();
  readonly #leaks = new Groups<BundleId, Suspect>();
  readonly #observer = new PerformanceObserver((list) => this.#collected(list.getEntries().filter(isMajor)));
  #closed = false;

  constructor(framework: Framework) {
    this.#framework = framework;
  }

  watch(bundle: BundleId, identity: BundleIdentity, retained: () => boolean): void {
    if (this.#closed) return;
    if (this.#suspects.size === 0) this.#observer.observe({ entryTypes: ['gc'] });
    this.#suspects.add({ bundle, identity, retained, since: performance.now(), survived: 0 });
  }

  of(bundle: BundleId): Digest[] {
    return [...new Set([...this.#leaks.get(bundle)].map(({ identity }) => identity.digest))];
  }

  close(): void {
    this.#closed = true;
    this.#observer.disconnect();
  }

  #collected(collections: PerformanceEntry[]): void {
    const latest = collections.at(-1);
    if (!latest) return;
    for (const suspect of this.#suspects) {
      if (!suspect.retained()) this.#acquit(suspect);
      else if (latest.startTime > suspect.since + GRACE_MILLISECONDS && ++suspect.survived === COLLECTIONS) {
        this.#report(suspect);
      }
    }
    if (this.#suspects.size === 0) this.#observer.disconnect();
  }

  #acquit(suspect: Suspect): void {
    this.#suspects.delete(suspect);
    this.#leaks.delete(suspect.bundle, suspect);
    if (suspect.survived >= COLLECTIONS) this.#framework.changed(suspect.bundle);
  }

  #report(suspect: Suspect): void {
    const { name, version, digest } = suspect.identity;
    this.#leaks.add(suspect.bundle, suspect);
    const message = `${name} ${version} was replaced but is still in memory`;
    this.#framework.redactor.keeping([message], () =>
      this.#framework.log.warn({ bundle: name, version, digest }, message),
    );
    this.#framework.observer?.leaked(suspect.bundle);
    this.#framework.changed(suspect.bundle);
  }
}

function isMajor(entry: PerformanceEntry): boolean {
  const { detail } = entry as PerformanceEntry & { detail?: NodeGCPerformanceDetail };
  return detail?.kind === constants.NODE_PERFORMANCE_GC_MAJOR;
}
