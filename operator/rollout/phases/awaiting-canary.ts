import { groupBy } from '../../plan/collections.ts';
import { explainExit } from '../rules/outage.ts';
import { affectedBy } from '../state/baselines.ts';
import { canaryOf, changesIn, type Draft, isDue, move } from '../state/draft.ts';
import type { CanaryOutage, PendingChange, PodState } from '../state/types.ts';
import { fail, requeue, withdraw } from './failing.ts';
import { attemptOnCanary } from './observing.ts';

/** How long a silent canary may stay away before it is taken for dead. */
const OUTAGE_MS = 90_000;

const MOST_PARDONS = 3;

/** The canary is gone, going or out of reach. Call it while the draft still shows the pod as it was. */
export function canaryLost(draft: Draft): void {
  const changes = changesIn(draft, 'Starting', 'Observing', 'Passed');
  if (changes.length === 0) return;
  const { name, report, push } = canaryOf(draft)!;
  const attempt = push?.purpose === 'start' ? push : attemptOnCanary(draft);
  const outage = { pod: name, bootId: report?.bootId, attempt, since: draft.now };
  withdraw(draft, changes, (change) =>
    move(draft, { ...change, wanted: true }, { name: 'AwaitingCanary', outage, affected: affectedBy(draft, change) }),
  );
}

export function reviewOutages(draft: Draft): void {
  const outages = groupBy(changesIn(draft, 'AwaitingCanary'), ({ phase }) => phase.outage);
  for (const [outage, suspects] of outages) review(draft, outage, suspects);
}

/** Whether the pod has named a culprit that has been quarantined or rolled back, and is not of these changes. */
function isPardonable(
  { quarantines }: Draft,
  { connected, report, behindOn = [] }: PodState,
  suspects: PendingChange[],
): boolean {
  if (!connected || suspects.some(({ pardons }) => pardons >= MOST_PARDONS)) return false;
  const { bundle = '', digest } = report?.crash ?? {};
  if ([...quarantines.values()].flat().some((one) => one.bundle === bundle && one.digest === digest)) return true;
  return behindOn.includes(bundle) && !suspects.some(({ bundles }) => bundles.includes(bundle));
}

function review(draft: Draft, outage: CanaryOutage, suspects: PendingChange[]): void {
  const pod = draft.pods.get(outage.pod);
  const report = pod?.connected ? pod.report : undefined;
  // The pod was deleted, or only the connection broke.
  if (!pod || pod.terminating || (report && report.bootId === outage.bootId)) {
    for (const change of suspects) requeue(draft, change, outage.pod);
    return;
  }
  if (!report && !isDue(draft, outage.since + OUTAGE_MS)) return;

  const { name, lastTermination } = pod;
  const ending = { pod: name, restarted: report !== undefined, crash: report?.crash, lastTermination };
  const failure = explainExit({ ...ending, plan: outage.attempt.resolution.plan }, suspects);
  // Others may be at fault again and again, but changes that are there every time end up as suspects.
  if (isPardonable(draft, pod, suspects)) {
    for (const change of suspects) requeue(draft, { ...change, pardons: change.pardons + 1 }, name);
    return;
  }
  if (failure) return fail(draft, suspects, [failure], outage.attempt, name);
  draft.lastCrashedPod = name;
  for (const change of suspects) requeue(draft, { ...change, crashes: change.crashes + 1 }, name);
}
