// After a rollback the pods watch what was restored. If that fails as the change did, the change was not the cause.
import type { ResourceKey } from '../../../crds/index.ts';
import { own } from '../../plan/collections.ts';
import type { Hold, Recheck } from '../../store/types.ts';
import { type Draft, isDue } from '../state/draft.ts';
import { editRecords } from '../state/stored.ts';
import type { PodState } from '../state/types.ts';
import { failureUnder, isWatching } from './probation.ts';

export function reviewRechecks(draft: Draft): void {
  for (const [key, hold] of draft.holds) {
    const { recheck } = hold;
    if (!recheck || !draft.holds.has(key)) continue;
    const watching = [...draft.pods.values()].filter((pod) => isWatching(pod, recheck.id));
    const failure = failureUnder(draft, recheck.id);
    const isCleared = watching.some(({ report }) => own(report!.findings?.watches ?? {}, recheck.id)?.cleared);
    const update = (next?: Recheck): void => editRecords(draft, [[key, { hold: { ...hold, recheck: next } }]]);
    if (failure) goForward(draft, hold, `what was restored failed just as much (${failure.fault.message})`);
    else if (isRefused(draft, recheck, watching)) goForward(draft, hold, 'the pods refused what was restored');
    else if (isDue(draft, recheck.until) || (isCleared && !recheck.mayBeRevoked)) update(undefined);
    else if (isCleared && !recheck.cleared) update({ ...recheck, cleared: true });
  }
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

function goForward(draft: Draft, { recheck, tried = {} }: Hold, reason: string): void {
  const { resources, cleared } = recheck!;
  // If the restored version did well at first, the change has yet to show that it can.
  const kind = cleared ? 'last' : 'excused';
  const attempt = (key: ResourceKey) => ({ fingerprint: tried[key] ?? '', kind, reason }) as const;
  editRecords(
    draft,
    resources.map((key) => [key, { hold: undefined, secondAttempt: attempt(key) }]),
  );
  draft.effects.push({ type: 'WentForward', resources, reason });
}
