import { type BundleId, checkVitals, type Failure, type Vitals, WARM_UP_MS } from '../../../runtime/protocol/index.ts';
import { own } from '../../plan/collections.ts';
import type { Attempt } from '../rules/blame.ts';
import { FAULTS } from '../rules/faults.ts';
import { assignedChanges, resolve } from '../state/assignment.ts';
import { usesAny } from '../state/baselines.ts';
import { canaryOf, changesIn, type Draft, isDue, move } from '../state/draft.ts';
import type { ChangeIn, PendingChange, Trial } from '../state/types.ts';
import { fail, passOver, withdraw } from './failing.ts';

const POLL_MS = 250;

/** How long a connected canary may fail to give its counters. */
const UNREAD_MS = 30_000;

/** How much longer a trial lasts while requests that came during it may yet go unanswered. */
const OVERTIME_MS = 10_000;

type Observed = ChangeIn<'Observing'>;

export function beginTrial(draft: Draft, change: PendingChange, watched: Trial): void {
  const trial = { ...watched, until: draft.now + draft.spec.rollout.canarySeconds * 1000 };
  move(draft, change, { name: 'Observing', trial, check: nextCheck(draft, trial), unhealthySince: new Map() });
}

/** Asks the canary for the counters of all the trials that are due, in one read. */
export function pollTrials(draft: Draft): void {
  const due = changesIn(draft, 'Observing').filter(({ phase: { check } }) => 'at' in check && isDue(draft, check.at));
  if (due.length === 0) return;
  const id = ++draft.lastId;
  for (const change of due) {
    const { trial, unreadSince = draft.now } = change.phase;
    move(draft, change, { ...change.phase, check: { read: id, final: draft.now >= trial.until! }, unreadSince });
  }
  const bundles = new Set(due.flatMap(({ phase }) => Object.keys(phase.trial.baselines)));
  draft.effects.push({ type: 'ReadMetrics', pod: draft.canary!, id, bundles: [...bundles] });
}

/** A pod that does not answer passes nothing. */
export function expireUnreadTrials(draft: Draft): void {
  const unread = changesIn(draft, 'Observing').filter(
    ({ phase }) => phase.unreadSince !== undefined && isDue(draft, phase.unreadSince + UNREAD_MS),
  );
  const message = `it has not said for ${UNREAD_MS / 1000} s how the trial is going`;
  if (unread.length > 0) passOver(draft, unread, { ...FAULTS.CanaryUnreadable, message }, attemptOnCanary(draft));
}

export function metricsRead(draft: Draft, id: number, vitals: Record<BundleId, Vitals> | undefined): void {
  const failed: [Observed, Failure][] = [];
  for (const change of changesIn(draft, 'Observing')) {
    const { trial, check } = change.phase;
    if (!('read' in check) || check.read !== id) continue;
    const phase = { ...change.phase, check: nextCheck(draft, trial) };
    if (vitals) Object.assign(phase, { unreadSince: undefined, unhealthySince: unhealthySince(draft, change, vitals) });
    const isFinal = vitals !== undefined && check.final && !awaitsAnswers(draft, trial, vitals);
    const failure = vitals && change.secondAttempt !== 'excused' && findFailure(draft, phase, vitals, isFinal);
    if (failure) failed.push([change, failure]);
    else move(draft, change, isFinal ? { name: 'Passed', trial } : phase);
  }
  if (failed.length > 0) failTrials(draft, failed);
}

function awaitsAnswers({ now }: Draft, { baselines, until = now }: Trial, vitals: Record<BundleId, Vitals>): boolean {
  const waits = Object.keys(baselines).flatMap((id) => own(vitals, id)?.waitingMs ?? []);
  return now < until + OVERTIME_MS && waits.some((ms) => ms > 0 && now - ms <= until);
}

function failTrials(draft: Draft, failed: [Observed, Failure][]): void {
  const attempt = attemptOnCanary(draft);
  const broken = failed.flatMap(([{ bundles }, { bundle }]) => (bundles.includes(bundle) ? [bundle] : []));
  for (const [change, failure] of failed) fail(draft, [change], [failure], attempt);
  // The fault may be that of a service which a broken bundle uses. Its provider is tried again with the old bundle.
  const providers = changesIn(draft, 'Observing').filter(({ phase }) =>
    broken.some((bundle) => usesAny(draft, bundle, phase.trial.services)),
  );
  withdraw(draft, providers);
}

export function attemptOnCanary(draft: Draft): Attempt {
  return { good: draft.stored.resolution, resolution: resolve(draft, assignedChanges(draft, canaryOf(draft)!)) };
}

function nextCheck({ now }: Draft, { until = now }: Trial): { at: number } {
  return { at: now + (until < now ? POLL_MS : Math.max(10, Math.min(POLL_MS, until - now))) };
}

function unhealthySince({ now }: Draft, { phase }: Observed, vitals: Record<BundleId, Vitals>): Map<BundleId, number> {
  const unhealthy = Object.keys(phase.trial.baselines).filter((id) => own(vitals, id)?.unhealthy);
  return new Map(unhealthy.map((id) => [id, phase.unhealthySince.get(id) ?? now]));
}

function findFailure(
  draft: Draft,
  phase: Observed['phase'],
  all: Record<BundleId, Vitals>,
  final: boolean,
): Failure | undefined {
  for (const [bundle, baseline] of Object.entries(phase.trial.baselines)) {
    const vitals = own(all, bundle);
    const stayedUnhealthy = draft.now - (phase.unhealthySince.get(bundle) ?? Infinity) >= WARM_UP_MS;
    const fault =
      vitals && checkVitals({ baseline, vitals, stayedUnhealthy, final }, draft.spec.rollout.maxErrorPercent);
    if (!fault) continue;
    const pids = canaryOf(draft)?.report?.bundles.get(bundle)?.pids ?? [];
    return { bundle, fault: { ...fault, transient: false }, needs: { pids, services: [] }, symptom: vitals.symptom };
  }
  return undefined;
}
