import type { ResourceKey } from '../../../crds/index.ts';
import type { Input, PlanResult } from '../../plan/types.ts';
import { sameInput } from '../../plan/resolution.ts';
import type { Version } from '../../store/types.ts';
import { type TargetChange, targetChanges } from '../rules/change.ts';
import { planTarget } from '../rules/target.ts';
import { isIn } from '../state/assignment.ts';
import { changesIn, type Draft, isDue, move } from '../state/draft.ts';
import { versionOf } from '../state/stored.ts';
import type { PendingChange } from '../state/types.ts';

/** Plans where the Runtime is heading, queues the changes that are new, and marks those that are no longer wanted. */
export function replan(draft: Draft): void {
  const { resolution, refusals } = target(draft);
  const planned = targetChanges(draft.stored.resolution, resolution);
  const wanted = new Set(planned.map(({ id }) => id));
  const fresh = planned.filter(({ id }) => !draft.changes.has(id)).map((change) => toPending(draft, change));
  for (const change of changesIn(draft, 'Queued')) if (!wanted.has(change.id)) move(draft, change, 'Dropped');
  for (const change of changesIn(draft, 'Starting', 'Observing', 'Passed', 'Promoting')) {
    if (change.wanted !== wanted.has(change.id)) draft.changes.set(change.id, { ...change, wanted: !change.wanted });
  }
  // What a queued change does to the plan depends on what has been deployed since it was queued.
  for (const change of planned) {
    const known = draft.changes.get(change.id);
    if (known?.phase.name === 'Queued') draft.changes.set(change.id, { ...known, ...change });
  }
  for (const change of fresh) move(draft, change, change.phase);

  const inPods = new Set(changesIn(draft, 'Starting', 'Observing', 'Passed', 'Promoting').map(({ id }) => id));
  const combinations = draft.combinations.filter(({ changes }) => changes.every(isIn(inPods)));
  draft.combinations = [...combinations, { changes: [...wanted], resolution }];
  Object.assign(draft, { refusals, needsPlan: false });
}

function target(draft: Draft): PlanResult {
  const { entries, settling, holds: held, stored, spec, mode, refusals } = draft;
  const { resolution: good, systemPackages } = stored;
  // What resolves depends on the system packages, which only a pod can tell.
  const isPaused = spec.suspend || mode === 'closing' || Object.keys(systemPackages).length === 0;
  if (isPaused) return { resolution: good, refusals };
  const underWay = changesIn(draft, 'Starting', 'Observing', 'Passed', 'Promoting').filter(({ wanted }) => wanted);
  const suspects = changesIn(draft, 'AwaitingCanary');
  return planTarget({ entries, settling, good, held, underWay, suspects, lacking: draft.lacking }, systemPackages);
}

function toPending(draft: Draft, change: TargetChange): PendingChange {
  const earlier = (key: ResourceKey, input: Input): Version | undefined =>
    [...draft.changes.values()].find(({ inputs }) => sameInput(inputs.get(key), input))?.versions.get(key);
  const versions = new Map(
    [...change.inputs].map(([key, input]) => [
      key,
      input && (versionOf(draft.entries.get(key), input) ?? earlier(key, input)),
    ]),
  );
  const counts = { deferrals: 0, crashes: 0, pardons: 0, failures: 0, unfitPods: [] };
  const attempts = [...change.inputs].flatMap(([key, input]) => {
    const attempt = draft.stored.records.get(key)?.secondAttempt;
    return attempt?.fingerprint === (input?.fingerprint ?? '') ? [attempt.kind] : [];
  });
  return {
    ...change,
    ...counts,
    versions,
    secondAttempt: attempts[0],
    phase: { name: 'Queued' },
    wanted: true,
    began: draft.now,
  };
}

/** The queued changes that could start now. One that may have ended a pod waits until it has the canary to itself. */
export function startable(draft: Draft): PendingChange[] {
  const busy = changesIn(draft, 'Observing', 'Passed').some(({ wanted }) => wanted);
  return changesIn(draft, 'Queued').filter(
    ({ phase, crashes, unfitPods }) =>
      (!phase.retry || isDue(draft, phase.retry.at)) && !(busy && (crashes > 0 || unfitPods.includes(draft.canary!))),
  );
}

/** Changes go to the canary together, until one gives cause to be tried alone. */
export function nextBatch(draft: Draft): PendingChange[] {
  const waiting = startable(draft);
  const clean = waiting.filter(({ deferrals, crashes, failures }) => deferrals + crashes + failures === 0);
  return clean.length > 0 ? clean : waiting.toSorted((a, b) => a.deferrals - b.deferrals).slice(0, 1);
}
