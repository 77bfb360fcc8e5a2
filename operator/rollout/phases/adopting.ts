import { needsWatching } from '../rules/change.ts';
import { changesIn, type Draft, isDue, isServing } from '../state/draft.ts';
import type { PendingChange, PodState } from '../state/types.ts';
import { isAdoptingMore } from './promoting.ts';

/** How long a new operator waits for its sources and pods before it puts the pods on the stored plan. */
const TAKEOVER_MS = 5000;

/** How long a new Runtime's pods wait for a slow first source before they turn ready without it. */
const FIRST_PLAN_MS = 10_000;

const runsNothing = ({ report }: PodState): boolean => report?.running === 'nothing';
const hasPlan = ({ stored }: Draft): boolean => stored.resolution.plan.bundles.size > 0;

export function beginAdopting(draft: Draft): void {
  Object.assign(draft, { mode: 'adopting', adoptUntil: draft.now + (hasPlan(draft) ? TAKEOVER_MS : FIRST_PLAN_MS) });
}

/**
 * Whether a new operator knows too little to touch the pods. They may run a change that the last one did not get to
 * store, and taking that away only to bring it back would fail requests.
 */
export function isTooEarly(draft: Draft): boolean {
  if (draft.mode === 'adopting' && isDue(draft, draft.adoptUntil)) draft.mode = 'running';
  if (draft.mode !== 'adopting' || isAdoptingMore(draft)) return false;
  const serving = [...draft.pods.values()].filter(isServing);
  if (!serving.every(({ connected }) => connected)) return true;
  return !serving.every(runsNothing) && draft.fetching.size + draft.settling.size > 0;
}

/** Code is judged against the last good plan, so the pods must run that first, whatever the last operator left there. */
export function adoptBefore(draft: Draft, batch: PendingChange[]): void {
  if (draft.mode !== 'adopting' || !hasPlan(draft)) return;
  const isWatched = batch.some((change) => needsWatching(change, draft.spec.rollout));
  if (isWatched || [...draft.pods.values()].some(runsNothing)) draft.mode = 'running';
}

/** Ends the adoption when nothing is on its way. Pods that have no plan yet also wait for the first sources. */
export function adoptIfIdle(draft: Draft): void {
  if (draft.mode !== 'adopting' || isAdoptingMore(draft)) return;
  const hasPod = [...draft.pods.values()].some(({ connected, terminating }) => connected && !terminating);
  const isComplete = hasPod && draft.fetching.size === 0 && changesIn(draft, 'Queued').length === 0;
  if (hasPlan(draft) || isComplete) draft.mode = 'running';
}
