import type { ResourceKey } from '../../crds/index.ts';
import { backoffMs } from '../backoff.ts';
import { type Catalog, retryOf } from '../inputs/catalog.ts';
import { configsOf } from '../inputs/prepare.ts';
import type { Input } from '../plan/types.ts';
import type { Hold } from '../store/types.ts';
import type { Blame } from './blame.ts';
import type { Ledger } from './ledger.ts';

/**
 * Decides how long a version that failed stays out. A hold ends on an event, never on a standing condition, so a
 * version that fails again is not pushed in a loop.
 */
export class Holds {
  readonly #ledger: Ledger;
  readonly #catalog: Catalog;
  readonly #changed: (key: ResourceKey) => void;
  readonly #retries = new Map<ResourceKey, { failures: number; timer: NodeJS.Timeout }>();
  /** The resources that changed since the last {@link review}, with the PIDs that they configure or did. */
  readonly #news = new Map<ResourceKey, string[]>();

  constructor(ledger: Ledger, catalog: Catalog, changed: (key: ResourceKey) => void) {
    this.#ledger = ledger;
    this.#catalog = catalog;
    this.#changed = changed;
  }

  /** Takes over the holds of an earlier operator. */
  resume(): void {
    for (const [key, hold] of this.#ledger.holds) {
      if (this.#isOutdated(key, hold)) this.#release(key);
      else if (hold.fault.transient) this.#retryLater(key);
    }
    for (const [key, input] of this.#ledger.good.inputs) {
      if (!this.#catalog.entries.has(key) && !this.#ledger.holds.has(key)) this.resourceChanged(key, input);
    }
  }

  /** @returns false when the resource is held already, or has moved on. */
  add(key: ResourceKey, blame: Blame): boolean {
    const entry = this.#catalog.entries.get(key);
    const hold = { ...blame, retry: entry && retryOf(entry.resource) };
    if (this.#ledger.holds.has(key) || this.#isOutdated(key, hold)) return false;
    this.#ledger.setHold(key, hold);
    if (hold.fault.transient) this.#retryLater(key);
    this.#changed(key);
    return true;
  }

  /** A resource changed in the catalog, where its input was `before`. */
  resourceChanged(key: ResourceKey, before: Input | undefined): void {
    const own = this.#ledger.holds.get(key);
    const input = this.#catalog.entries.get(key)?.input;
    const known = before?.fingerprint ?? own?.fingerprint ?? this.#ledger.good.inputs.get(key)?.fingerprint;
    const isNews = input ? input.fingerprint !== known : before !== undefined;
    if (own && this.#isOutdated(key, own)) this.#release(key);
    if (!isNews) return;

    this.#cancelRetry(key);
    const pids = [...configsOf(before), ...configsOf(input)].map(({ pid }) => pid);
    this.#news.set(key, [...new Set([...pids, ...(this.#news.get(key) ?? [])])]);
  }

  /**
   * Ends the holds that the changes about to be planned may cure. It is no sooner, so that a change which comes while a
   * version is failing without it, or has yet to settle, is not lost on that version.
   */
  review(): void {
    const settling = this.#catalog.settling();
    for (const [key, pids] of this.#news) {
      if (settling.has(key)) continue;
      this.#news.delete(key);
      const fingerprint = this.#catalog.entries.get(key)?.input?.fingerprint ?? '';
      this.#releaseWhere(({ together, tried, needs }) =>
        together.includes(key) ? tried?.[key] !== fingerprint : needs.pids.some((pid) => pids.includes(pid)),
      );
    }
  }

  /** A change of code went into every pod. It provides these services, and may have given up a route. */
  codeChanged(services: string[]): void {
    this.#releaseWhere(
      ({ needs, fault }) => fault.code === 'PrefixTaken' || needs.services.some((name) => services.includes(name)),
    );
  }

  close(): void {
    for (const key of this.#retries.keys()) this.#cancelRetry(key);
  }

  #isOutdated(key: ResourceKey, hold: Hold): boolean {
    const entry = this.#catalog.entries.get(key);
    if (!entry) return hold.fingerprint !== '';
    if (retryOf(entry.resource) !== hold.retry) return true;
    return entry.input !== undefined && entry.input.fingerprint !== hold.fingerprint;
  }

  #releaseWhere(applies: (hold: Hold) => boolean): void {
    for (const [key, hold] of this.#ledger.holds) if (applies(hold)) this.#release(key);
  }

  #release(key: ResourceKey): void {
    clearTimeout(this.#retries.get(key)?.timer);
    this.#ledger.setHold(key, undefined);
    this.#changed(key);
  }

  #retryLater(key: ResourceKey): void {
    const failures = (this.#retries.get(key)?.failures ?? 0) + 1;
    this.#cancelRetry(key);
    this.#retries.set(key, {
      failures,
      timer: setTimeout(() => this.#release(key), backoffMs(failures, 5000, 300_000)),
    });
  }

  #cancelRetry(key: ResourceKey): void {
    clearTimeout(this.#retries.get(key)?.timer);
    this.#retries.delete(key);
  }
}
