import { constants, type NodeGCPerformanceDetail, type PerformanceEntry, PerformanceObserver } from 'node:perf_hooks';
import type { BundleIdentity } from '../api/bundles.ts';
import { MultiMap } from '../base/collections.ts';
import type { BundleId, Digest } from '../protocol/index.ts';
import type { Reporting } from './reporting.ts';

/** Sockets that are closing and callbacks that are due hold a revision for a moment, which is no leak. */
const GRACE_MILLISECONDS = 1000;
/** One collection may have begun marking too early, and one may only free what held the code through a finalizer. */
const COLLECTIONS = 3;

interface Watched {
  bundle: BundleId;
  identity: BundleIdentity;
  retained(): boolean;
  since: number;
  survived: number;
}

/** Finds unloaded revisions that outlive full garbage collections. It never causes one. */
export class LeakWatch {
  readonly #reporting: Reporting;
  readonly #watched = new Set<Watched>();
  readonly #leaks = new MultiMap<BundleId, Watched>();
  readonly #observer = new PerformanceObserver((list) => this.#collected(list.getEntries().filter(isMajor)));
  #closed = false;

  constructor(reporting: Reporting) {
    this.#reporting = reporting;
  }

  watch(bundle: BundleId, identity: BundleIdentity, retained: () => boolean): void {
    if (this.#closed) return;
    if (this.#watched.size === 0) this.#observer.observe({ entryTypes: ['gc'] });
    this.#watched.add({ bundle, identity, retained, since: performance.now(), survived: 0 });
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
    for (const watched of this.#watched) {
      if (!watched.retained()) this.#forget(watched);
      else if (latest.startTime > watched.since + GRACE_MILLISECONDS && ++watched.survived === COLLECTIONS) {
        this.#report(watched);
      }
    }
    if (this.#watched.size === 0) this.#observer.disconnect();
  }

  #forget(watched: Watched): void {
    this.#watched.delete(watched);
    this.#leaks.delete(watched.bundle, watched);
    if (watched.survived >= COLLECTIONS) this.#reporting.changed(watched.bundle);
  }

  #report(watched: Watched): void {
    const { name, version, digest } = watched.identity;
    this.#leaks.add(watched.bundle, watched);
    const message = `${name} ${version} was replaced but is still in memory`;
    const { log, redactor, observer, changed } = this.#reporting;
    redactor.keeping([message], () => log.warn({ bundle: name, version, digest }, message));
    observer?.leaked(watched.bundle);
    changed(watched.bundle);
  }
}

function isMajor(entry: PerformanceEntry): boolean {
  const { detail } = entry as PerformanceEntry & { detail?: NodeGCPerformanceDetail };
  return detail?.kind === constants.NODE_PERFORMANCE_GC_MAJOR;
}
