// After a rollback the pods watch what was restored. If that fails as the change did, the change was not the cause.
import type { ResourceKey } from '../../../crds/index.ts';
import { own } from '../../plan/collections.ts';
import type { Input } from '../../plan/types.ts';
import type { Hold, Recheck, SecondAttempt } from '../../store/types.ts';
import { withEntry } from '../rules/history.ts';
import { type Draft, isDue } from '../state/draft.ts';
import { editRecords } from '../state/stored.ts';
import type { PodState } from '../state/types.ts';
import { failureUnder, isWatching, latestFirst, overlap, reinstate, rollBack } from './probation.ts';

export function reviewRechecks(draft: Draft): void {
  for (const key of draft.holds.keys()) {
    const hold = draft.holds.get(key);
    if (!hold?.recheck) continue;
    if (draft.spec.rollout.probationSeconds > 0) review(draft, key, hold, hold.recheck);
    else editRecords(draft, [[key, { hold: { ...hold, recheck: undefined } }]]);
  }
}

function review(draft: Draft, key: ResourceKey, hold: Hold, recheck: Recheck): void {
  const failure = failureUnder(draft, recheck.id);
  if (failure) {
    // Two bad changes would excuse each other, so any other that could be the cause goes back first.
    const others = latestFirst(draft).filter((one) => one.secondAttempt !== 'excused' && overlap(one, recheck));
    if (!recheck.cleared && others.some((other) => rollBack(draft, other, failure, failure.pod))) return;
    return goForward(draft, key, hold, `what was restored failed just as much (${failure.fault.message})`);
  }
  const watching = [...draft.pods.values()].filter((pod) => isWatching(pod, recheck.id));
  if (isRefused(draft, recheck, watching)) return goForward(draft, key, hold, 'the pods refused what was restored');
  const isCleared = watching.some(({ report }) => own(report!.findings?.watches ?? {}, recheck.id)?.cleared);
  const cleared = { ...hold, recheck: { ...recheck, cleared: true } };
  const update = (next: Hold): void => editRecords(draft, [[key, { hold: next }]]);
  if (isCleared && recheck.contested && !recheck.superseded)
    goForward(draft, key, cleared, 'another change may have been the cause');
  else if (isDue(draft, recheck.until) || (isCleared && !recheck.mayBeRevoked)) update({ ...hold, recheck: undefined });
  else if (isCleared && !recheck.cleared) update(cleared);
}

/** Whether no pod could start the restored code, or accept the restored value. */
function isRefused({ pods }: Draft, { restarted }: Recheck, watching: PodState[]): boolean {
  const able = [...pods.values()].filter(({ connected, terminating, fault }) => connected && !terminating && !fault);
  if (!restarted || watching.length === 0 || watching.length < able.length) return false;
  return watching.every(({ report }) =>
    [...report!.bundles].some(
      ([id, { state, quarantined, rejected }]) =>
        (state === 'Failed' && !quarantined && restarted.bundles.includes(id)) ||
        rejected.some(({ config }) => restarted.configs.includes(config)),
    ),
  );
}

/** Ends a hold, since its change was not the cause. */
export function goForward(draft: Draft, held: ResourceKey, hold: Hold, reason: string): void {
  const { resources = [held], cleared, superseded } = hold.recheck ?? {};
  draft.effects.push({ type: 'WentForward', resources, reason });
  if (superseded) return bringBack(draft, held, superseded, reason);
  // If the restored version did well at first, the change has yet to show that it can.
  const kind = cleared ? 'last' : 'excused';
  const attempt = (key: ResourceKey): SecondAttempt => ({ fingerprint: hold.tried?.[key] ?? '', kind, reason });
  editRecords(
    draft,
    resources.map((key) => [key, { hold: undefined, secondAttempt: attempt(key) }]),
  );
}

/** No resource asks for these inputs any more, so they go back as they left: into every pod at once. */
function bringBack(draft: Draft, held: ResourceKey, inputs: [ResourceKey, Input | null][], note: string): void {
  editRecords(draft, [[held, { hold: { ...draft.holds.get(held)!, recheck: undefined } }]]);
  const edits = inputs.map(([key, input]) => [key, input ?? undefined] as const);
  const { history } = withEntry(draft.stored, edits, draft.now, { result: 'Deployed', note });
  if (!reinstate(draft, inputs)) return;
  editRecords(
    draft,
    inputs.map(([key]) => [key, { previousFailed: undefined }]),
  );
  draft.stored = { ...draft.stored, history };
}
