// A hold keeps a version that failed out of the target. It ends on an event, never on a standing condition, so that a
// version which fails again is not pushed in a loop.
import type { ResourceKey } from '../../../crds/index.ts';
import { type Entry, retryOf } from '../../inputs/catalog.ts';
import { configsOf } from '../../inputs/prepare.ts';
import type { Input } from '../../plan/types.ts';
import type { Hold } from '../../store/types.ts';
import { changesIn, type Draft, isDue, retryTime } from '../state/draft.ts';
import { editRecords } from '../state/stored.ts';

/** @returns the resources that it held: not those that were held already, or have moved on. */
export function hold(draft: Draft, blamed: [ResourceKey, Hold][]): ResourceKey[] {
  const fresh = blamed
    .map(([key, one]): [ResourceKey, Hold] => [key, { ...one, retry: retryAskedOf(draft.entries.get(key)) }])
    .filter(([key, one]) => !draft.holds.has(key) && !isOutdated(draft, key, one));
  editRecords(
    draft,
    fresh.map(([key, one]) => [key, { hold: one }]),
  );
  for (const [key, { fault }] of fresh) if (fault.transient) retryLater(draft, key);
  return fresh.map(([key]) => key);
}

/** Takes over the holds of an earlier operator. What was deleted since may have been what they lacked. */
export function resumeHolds(draft: Draft): void {
  releaseWhere(draft, (one, key) => isOutdated(draft, key, one));
  for (const [key, { fault }] of draft.holds) if (fault.transient) retryLater(draft, key);
  for (const [key, input] of draft.stored.resolution.inputs) {
    if (!draft.entries.has(key) && !draft.holds.has(key) && !draft.settling.has(key)) noteNews(draft, key, input);
  }
}

/** A resource has changed in the draft, where it was `before`. */
export function resourceChanged(draft: Draft, key: ResourceKey, before: Entry | undefined): void {
  const entry = draft.entries.get(key);
  const own = draft.holds.get(key);
  const known = (before?.input ?? own ?? draft.stored.resolution.inputs.get(key))?.fingerprint;
  if (own && isOutdated(draft, key, own)) release(draft, [[key]]);
  const isRetry = before && entry && retryAskedOf(before) !== retryAskedOf(entry);
  if (isRetry) releaseWhere(draft, ({ culprit }) => culprit === key);
  if (entry?.input ? entry.input.fingerprint !== known : before?.input) noteNews(draft, key, before?.input);
}

/**
 * Ends the holds whose time is up, and those that a changed resource may cure. That waits for a start under way and for
 * a config that is settling, so that a cure which comes while a version is failing without it is not lost.
 */
export function reviewHolds(draft: Draft): void {
  const due = [...draft.retries].filter(([key, { at }]) => draft.holds.get(key)?.fault.transient && isDue(draft, at));
  release(draft, due);
  if (draft.news.size === 0 || changesIn(draft, 'Starting').length > 0) return;
  for (const [key, pids] of draft.news) {
    if (draft.settling.has(key)) continue;
    draft.news.delete(key);
    const fingerprint = draft.entries.get(key)?.input?.fingerprint ?? '';
    releaseWhere(draft, ({ together, tried, needs }) =>
      together.includes(key) ? tried?.[key] !== fingerprint : needs.pids.some((pid) => pids.includes(pid)),
    );
  }
}

/** A change of code went into every pod. It provides these services, and may have given up a route. */
export function codeChanged(draft: Draft, services: string[]): void {
  releaseWhere(
    draft,
    ({ needs, fault }) => fault.code === 'PrefixTaken' || needs.services.some((name) => services.includes(name)),
  );
}

function noteNews(draft: Draft, key: ResourceKey, before: Input | undefined): void {
  const pids = [...configsOf(before), ...configsOf(draft.entries.get(key)?.input)].map(({ pid }) => pid);
  draft.retries.delete(key);
  draft.news.set(key, [...new Set([...pids, ...(draft.news.get(key) ?? [])])]);
}

function retryAskedOf(entry: Entry | undefined): string | undefined {
  return entry && retryOf(entry.resource);
}

function isOutdated({ entries, settling }: Draft, key: ResourceKey, { fingerprint, retry }: Hold): boolean {
  const entry = entries.get(key);
  if (!entry) return fingerprint !== '' && !settling.has(key);
  return retryAskedOf(entry) !== retry || (entry.input !== undefined && entry.input.fingerprint !== fingerprint);
}

function releaseWhere(draft: Draft, applies: (one: Hold, key: ResourceKey) => boolean): void {
  release(
    draft,
    [...draft.holds].filter(([key, one]) => applies(one, key)),
  );
}

function release(draft: Draft, entries: [ResourceKey, unknown?][]): void {
  editRecords(
    draft,
    entries.map(([key]) => [key, { hold: undefined }]),
  );
}

function retryLater(draft: Draft, key: ResourceKey): void {
  const failures = (draft.retries.get(key)?.failures ?? 0) + 1;
  draft.retries.set(key, { failures, at: retryTime(draft, failures, 5000, 300_000) });
}
