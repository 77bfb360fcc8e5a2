import { PROBATION_REQUESTS, type Watch, type WatchResult } from '../protocol/index.ts';
import { BundleWatch } from './bundle-watch.ts';
import type { VitalsSources } from './vitals.ts';

/** A count of answered requests is not worth more frequent reports. */
const COUNT_PERIOD_MS = 1000;

const NOTHING_SEEN: WatchResult = { answered: 0 };

/** The watches that the operator has asked for, and what they have found. */
export class Watches {
  /** By the watch's id. It is another object whenever something in it has changed. */
  results: Record<string, WatchResult> = {};
  readonly #sources: VitalsSources;
  readonly #listeners: (() => void)[] = [];
  #watches = new Map<string, BundleWatch[]>();
  #sinceCountMs = 0;

  constructor(sources: VitalsSources) {
    this.#sources = sources;
  }

  onChange(listener: () => void): void {
    this.#listeners.push(listener);
  }

  /** Takes the place of the earlier list. Those that were in it go on where they are. */
  set(watches: Watch[]): void {
    const before = this.#watches;
    this.#watches = new Map(watches.map((watch) => [watch.id, before.get(watch.id) ?? this.#follow(watch)]));
    const ended = [...before].filter(([id]) => !this.#watches.has(id));
    for (const [, bundles] of ended) for (const watch of bundles) watch.close();
    if (ended.some(([id]) => Object.hasOwn(this.results, id))) this.#publish(false);
  }

  pass(milliseconds: number): void {
    if (this.#watches.size === 0) return;
    for (const bundles of this.#watches.values()) for (const watch of bundles) watch.pass(milliseconds);
    this.#sinceCountMs = (this.#sinceCountMs + milliseconds) % COUNT_PERIOD_MS;
    this.#publish(this.#sinceCountMs < milliseconds);
  }

  /** A recheck is about the bundle that failed, and not about others that the change touched. */
  #follow(watch: Watch): BundleWatch[] {
    const all = Object.keys(watch.bundles);
    const failed = all.filter((id) => id === watch.recheck?.bundle);
    return (failed.length > 0 ? failed : all).map((id) => new BundleWatch(this.#sources, id, watch));
  }

  #publish(recount: boolean): void {
    const results: [string, WatchResult][] = [];
    for (const [id, bundles] of this.#watches) {
      const result = resultOf(bundles, this.results[id] ?? NOTHING_SEEN, recount);
      if (result !== NOTHING_SEEN) results.push([id, result]);
    }
    const same = results.every(([id, result]) => result === this.results[id]);
    if (same && results.length === Object.keys(this.results).length) return;
    this.results = Object.fromEntries(results);
    for (const listener of this.#listeners) listener();
  }
}

/** @returns `last` itself when nothing has changed. */
function resultOf(bundles: BundleWatch[], last: WatchResult, recount: boolean): WatchResult {
  const total = bundles.reduce((sum, watch) => sum + watch.answered, 0);
  const answered = recount ? Math.min(total, PROBATION_REQUESTS) : last.answered;
  const failure = bundles.find((watch) => watch.failure)?.failure;
  const cleared = bundles.length > 0 && bundles.every((watch) => watch.cleared);
  if (last.answered === answered && last.failure === failure && Boolean(last.cleared) === cleared) return last;
  return { answered, ...(failure && { failure }), ...(cleared && { cleared }) };
}
