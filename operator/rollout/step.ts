import { KINDS } from '../../crds/index.ts';
import { adoptBefore, adoptIfIdle, beginAdopting, isTooEarly } from './phases/adopting.ts';
import { reviewOutages } from './phases/awaiting-canary.ts';
import { reviewCoordinator } from './phases/coordinator.ts';
import { directPods } from './phases/directives.ts';
import { withdraw } from './phases/failing.ts';
import { resourceChanged, resumeHolds, reviewHolds } from './phases/held.ts';
import { reviewMigrations } from './phases/migrations.ts';
import { expireUnreadTrials, metricsRead, pollTrials } from './phases/observing.ts';
import {
  cancelPushes,
  convergePods,
  followCapabilities,
  podConnected,
  podDisconnected,
  podReported,
  podsChanged,
  pushEnded,
} from './phases/pods.ts';
import { reviewProbations } from './phases/probation.ts';
import { deployChanges, finishPromotions, promote } from './phases/promoting.ts';
import { reviewQuarantines } from './phases/quarantine.ts';
import { nextBatch, replan } from './phases/queued.ts';
import { reviewRechecks } from './phases/recheck.ts';
import { startBatch } from './phases/starting.ts';
import { altersNothing } from './rules/change.ts';
import { changesIn, type Draft, openDraft } from './state/draft.ts';
import type { Effect, Event, ResourceNews } from './state/events.ts';
import { EMPTY_STATE, followSpecs, followSystemPackages, indexRecords } from './state/stored.ts';
import type { RolloutState } from './state/types.ts';

export const INITIAL_STATE: RolloutState = {
  mode: 'loading',
  adoptUntil: Infinity,
  spec: KINDS.Runtime.spec.parse({}),
  stored: EMPTY_STATE,
  savedTerm: 0,
  entries: new Map(),
  fetching: new Set(),
  settling: new Set(),
  needsPlan: true,
  refusals: new Map(),
  changes: new Map(),
  combinations: [],
  holds: new Map(),
  probations: new Map(),
  quarantines: new Map(),
  probationsDueAt: 0,
  retries: new Map(),
  news: new Map(),
  pods: new Map(),
  lacking: [],
  cleanBaselines: new Map(),
  lastId: 0,
  wakeAt: Infinity,
};

/**
 * The rollouts of one Runtime, as a pure function. It takes in one event, and then makes every move that the new state
 * allows, so no event has to know what follows from it. A result with an id that the state no longer has is ignored.
 */
export function step(before: RolloutState, event: Event, now: number): { state: RolloutState; effects: Effect[] } {
  let draft = openDraft(before, now);
  takeIn(draft, event);
  try {
    if (draft.mode !== 'loading') advance(draft);
  } catch (error) {
    // The event is kept, so that the machine recovers when the resource that upset the planner is corrected.
    draft = { ...openDraft(before, now), wakeAt: now + 1000, effects: [{ type: 'StepFailed', error }] };
    takeIn(draft, event);
  }
  const { effects, now: _now, touched: _touched, ...state } = draft;
  if (state.wakeAt !== before.wakeAt || event.type === 'Timer') effects.push({ type: 'SetTimer', at: state.wakeAt });
  const known = event.type === 'Loaded' ? event.stored : before.stored;
  if (state.stored !== known) effects.push({ type: 'Save', stored: state.stored });
  return { state, effects };
}

function takeIn(draft: Draft, event: Event): void {
  if ('pod' in event && !draft.pods.has(event.pod)) return;
  switch (event.type) {
    case 'Loaded':
      return load(draft, event);
    case 'ResourcesChanged':
      return takeResources(draft, event);
    case 'SpecChanged':
      return void Object.assign(draft, { spec: event.spec, needsPlan: true });
    case 'PodsChanged':
      podsChanged(draft, event.pods);
      return followSystemPackages(draft);
    case 'PodConnected':
      podConnected(draft, event.pod, event.report);
      return followSystemPackages(draft);
    case 'PodDisconnected':
      return podDisconnected(draft, event.pod);
    case 'PodReported':
      return podReported(draft, event.pod, event.report);
    case 'PushEnded':
      return pushEnded(draft, event.pod, event.id, event.outcome);
    case 'MetricsRead':
      return metricsRead(draft, event.id, event.vitals);
    case 'TermSaved':
      return void (draft.savedTerm = event.term);
    case 'Close':
      return close(draft);
    case 'Timer':
  }
}

function load(draft: Draft, event: Extract<Event, { type: 'Loaded' }>): void {
  Object.assign(draft, { stored: event.stored, savedTerm: event.stored.coordinator?.term ?? 0 });
  indexRecords(draft, [...event.stored.records]);
  beginAdopting(draft);
  takeResources(draft, event);
  resumeHolds(draft);
  followSystemPackages(draft);
}

function takeResources(draft: Draft, { updates, fetching, settling }: ResourceNews): void {
  const entries = new Map(draft.entries);
  Object.assign(draft, { entries, fetching, settling, needsPlan: true });
  for (const [key, entry] of updates) {
    const before = entries.get(key);
    if (entry) entries.set(key, entry);
    else entries.delete(key);
    resourceChanged(draft, key, before);
  }
  followSpecs(draft, [...new Set(updates.map(([key]) => key))]);
}

/** Nobody will be watching the trials, so they are taken back. Pods that were never adopted are left as they are. */
function close(draft: Draft): void {
  if (draft.mode === 'adopting') draft.pods.clear();
  if (draft.mode !== 'loading') Object.assign(draft, { mode: 'closing', needsPlan: true });
}

/** The order matters: what ends comes before what starts, and the pods follow last. */
function advance(draft: Draft): void {
  followCapabilities(draft);
  reviewMigrations(draft);
  reviewCoordinator(draft);
  expireUnreadTrials(draft);
  reviewQuarantines(draft);
  reviewOutages(draft);
  if (isTooEarly(draft)) return directPods(draft);
  do {
    reviewRechecks(draft);
    reviewProbations(draft);
    reviewHolds(draft);
    if (draft.needsPlan) replan(draft);
    // Watched code goes back before the canary takes more: what the next version shares with it would go unwatched.
    dropUnwanted(draft, 'watched');
    promote(draft);
    finishPromotions(draft);
    if (!draft.needsPlan) startNext(draft);
    if (!draft.needsPlan) dropUnwanted(draft, 'all');
  } while (draft.needsPlan);
  adoptIfIdle(draft);
  reviewQuarantines(draft);
  directPods(draft);
  convergePods(draft);
  cancelPushes(draft);
  pollTrials(draft);
  expireUnreadTrials(draft);
}

function dropUnwanted(draft: Draft, which: 'watched' | 'all'): void {
  const unwanted = changesIn(draft, 'Observing', 'Passed').filter(({ wanted }) => !wanted);
  withdraw(
    draft,
    unwanted.filter(({ phase }) => which === 'all' || phase.trial.until !== undefined),
  );
}

function startNext(draft: Draft): void {
  // The queued changes were planned without the unwanted ones, so they wait until those have ended one way or the other.
  if (changesIn(draft, 'Starting', 'Promoting').some(({ wanted }) => !wanted)) return;
  const inert = changesIn(draft, 'Queued').filter(altersNothing);
  if (inert.length > 0) return deployChanges(draft, inert);
  const batch = changesIn(draft, 'Starting').length > 0 ? [] : nextBatch(draft);
  adoptBefore(draft, batch);
  if (batch.length > 0) startBatch(draft, batch);
}
