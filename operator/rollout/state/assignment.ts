import type { Resolution } from '../../plan/types.ts';
import { type ChangeId, editsOf, planWith } from '../rules/change.ts';
import { changesIn, type Draft } from './draft.ts';
import type { Assignment, PendingChange, PodState } from './types.ts';

/** What a pod should run now: the last good plan, the promotions that it does not owe, and on the canary the trials. */
export function assignedChanges(draft: Draft, { name, promotions }: PodState): PendingChange[] {
  return changesIn(draft, 'Observing', 'Passed', 'Promoting').filter(({ phase }) =>
    phase.name === 'Promoting' ? !promotions.includes(phase.promotion) : name === draft.canary,
  );
}

export function assignmentOf(draft: Draft, changes: PendingChange[]): Assignment {
  const trial = changes.some(({ phase }) => phase.name !== 'Promoting');
  return { changes: changes.map(({ id }) => id), resolution: resolve(draft, changes), trial };
}

export function runs({ confirmed, synced }: PodState, { resolution, trial }: Assignment): boolean {
  return confirmed === resolution && synced === (trial ? 'trial' : 'stable');
}

/** The last good resolution with just these changes made. */
export function resolve(draft: Draft, changes: PendingChange[]): Resolution {
  const { resolution: good, systemPackages } = draft.stored;
  if (changes.length === 0) return good;
  const ids = new Set(changes.map(({ id }) => id));
  const known = draft.combinations.find((one) => one.changes.length === ids.size && one.changes.every(isIn(ids)));
  if (known) return known.resolution;
  const resolution = planWith(good, editsOf(changes), systemPackages);
  draft.combinations = [...draft.combinations, { changes: [...ids], resolution }];
  return resolution;
}

/** These changes have become part of the last good plan, so the combinations that had them all still stand. */
export function rebaseCombinations(draft: Draft, deployed: ReadonlySet<ChangeId>): void {
  draft.combinations = draft.combinations.flatMap(({ changes, resolution }) => {
    const rest = changes.filter((id) => !deployed.has(id));
    return rest.length > 0 && changes.length - rest.length === deployed.size ? [{ changes: rest, resolution }] : [];
  });
}

export function isIn<Item>(set: ReadonlySet<Item>): (item: Item) => boolean {
  return (item) => set.has(item);
}
