import { isWithin, lineOf, parentOf } from '@site/content-api';
import type { Html, Read, Trace } from '@site/render-api';

export interface Kept {
  html: Html;
  trace: Trace;
  until: number;
}

/** Fragments by key, the oldest first. */
export class Fragments extends Map<string, Kept> {
  /** Drops the fragments that have read this node, or with `deep` anything below it. */
  evict(path: string, deep: boolean): void {
    const above = ['/', ...lineOf(parentOf(path))].map((ancestor): Read => `below ${ancestor}`);
    const stale: Read[] = [`node ${path}`, `children ${parentOf(path)}`, ...above];
    const readsBelow = (reads: Set<Read>) =>
      [...reads].some((read) => isWithin(read.slice(read.indexOf(' ') + 1), path));
    for (const [key, { trace }] of this) {
      if (stale.some((read) => trace.reads.has(read)) || (deep && readsBelow(trace.reads))) this.delete(key);
    }
  }

  fresh(key: string): Kept | undefined {
    const kept = this.get(key);
    return kept && kept.until > performance.now() ? kept : undefined;
  }

  keep(key: string, kept: Kept, most: number): void {
    this.delete(key);
    this.set(key, kept);
    if (this.size > most) this.delete(this.keys().next().value!);
  }
}
