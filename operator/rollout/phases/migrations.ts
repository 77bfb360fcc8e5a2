// A pod asks before it runs a migration. Usually that is the first pod to get a change, and the others hear that it is done.
import type { Migration, MigrationRequest } from '../../../runtime/protocol/index.ts';
import { groupBy } from '../../plan/collections.ts';
import { type Draft, updatePod } from '../state/draft.ts';
import type { PodState } from '../state/types.ts';

const requestsOf = ({ report }: PodState): MigrationRequest[] => report?.coordination?.requests ?? [];

/** Whether the pod is at a migration, which should not be cut short. */
export function isMigrating(pod: PodState): boolean {
  return requestsOf(pod).some(({ id, running }) => running || pod.answered?.includes(id));
}

/** Records what has succeeded, even in a change that failed later, and lets one pod at a time migrate each bundle. */
export function reviewMigrations(draft: Draft): void {
  const involved = [...draft.pods.values()].filter(
    ({ report }) => report?.coordination?.migrated ?? report?.coordination?.requests,
  );
  for (const { name, report } of involved)
    for (const one of report!.coordination!.migrated ?? []) record(draft, one, name);

  // A pod that has gone silent keeps its turn, since it may still be at work.
  const busy = new Set(
    involved.flatMap((pod) =>
      requestsOf(pod).flatMap(({ id, running, bundle, name }) =>
        (running || pod.answered?.includes(id)) && !doneOf(draft, bundle).includes(name) ? [bundle] : [],
      ),
    ),
  );
  for (const pod of involved) if (pod.connected) answer(draft, pod, busy);
}

function answer(draft: Draft, pod: PodState, busy: Set<string>): void {
  const requests = requestsOf(pod);
  const answered = requests.map(({ id }) => id).filter((id) => pod.answered?.includes(id));
  for (const { id, bundle, name } of requests.filter((one) => !one.running && !answered.includes(one.id))) {
    const done = doneOf(draft, bundle);
    if (!done.includes(name) && (busy.has(bundle) || draft.mode === 'closing')) continue;
    if (!done.includes(name)) busy.add(bundle);
    answered.push(id);
    updatePod(draft, pod.name, { answered });
    draft.effects.push({ type: 'Coordinate', pod: pod.name, order: { type: 'migrate', request: id, done } });
  }
}

/** Each step looks up every migration that a pod has reported. */
const byBundle = new WeakMap<Migration[], Map<string, Migration[]>>();

function doneOf({ stored: { migrations = [] } }: Draft, bundle: string): string[] {
  if (!byBundle.has(migrations))
    byBundle.set(
      migrations,
      groupBy(migrations, (one) => one.bundle),
    );
  return (byBundle.get(migrations)!.get(bundle) ?? []).map(({ name }) => name);
}

function record(draft: Draft, { bundle, name, digest }: Migration, pod: string): void {
  const { migrations = [], resolution } = draft.stored;
  if (doneOf(draft, bundle).includes(name)) return;
  const before = [...resolution.plan.bundles.values()].find((one) => one.name === bundle && one.digest !== digest);
  const done = {
    bundle,
    name,
    digest,
    time: new Date(draft.now).toISOString(),
    ...(before && { before: before.digest }),
  };
  draft.stored = { ...draft.stored, migrations: [...migrations, done] };
  draft.effects.push({ type: 'Migrated', pod, bundle, name });
}
