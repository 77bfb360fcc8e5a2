import { backoffMs } from '../../../runtime/base/backoff.ts';
import type { Effect, Ending } from './events.ts';
import type { ChangeIn, PendingChange, Phase, PodState, RolloutState } from './types.ts';

type Editable = 'changes' | 'pods' | 'retries' | 'news';

/** A step's working copy of the state. Its fields and its editable maps are its own; what they hold is never changed. */
export type Draft = Omit<RolloutState, Editable> & {
  [Key in Editable]: RolloutState[Key] extends ReadonlyMap<infer K, infer V> ? Map<K, V> : never;
} & {
  now: number;
  effects: Effect[];
  /** The pods whose directives this step may have changed. */
  touched: Set<string> | 'all';
};

export function openDraft(state: RolloutState, now: number): Draft {
  const [changes, pods] = [new Map(state.changes), new Map(state.pods)];
  const [retries, news] = [new Map(state.retries), new Map(state.news)];
  return { ...state, changes, pods, retries, news, wakeAt: Infinity, now, effects: [], touched: new Set() };
}

/** Whether this time has come. If not, the machine is woken when it has, so no timer is ever set or cleared by hand. */
export function isDue(draft: Draft, at: number): boolean {
  if (at > draft.now) draft.wakeAt = Math.min(draft.wakeAt, at);
  return at <= draft.now;
}

/** When to try again after this many failures. The clock supplies the jitter, which keeps the step pure. */
export function retryTime({ now }: Draft, failures: number, firstMs: number, mostMs: number): number {
  return now + Math.round(backoffMs(failures, firstMs, mostMs, (now % 97) / 97));
}

/** An id that no earlier operator has used. */
export function newId(draft: Draft): string {
  return `${draft.now.toString(36)}-${++draft.lastId}`;
}

export function changesIn<Name extends Phase['name']>(
  { changes }: Pick<RolloutState, 'changes'>,
  ...names: Name[]
): ChangeIn<Name>[] {
  return [...changes.values()].filter((change): change is ChangeIn<Name> => names.includes(change.phase.name as Name));
}

/** The only way in which a change enters a phase or leaves the machine, so that each transition is told. */
export function move(draft: Draft, change: PendingChange, to: Phase | Ending, pod = draft.canary): void {
  const from = draft.changes.get(change.id)?.phase.name;
  const name = typeof to === 'string' ? to : to.name;
  if (typeof to === 'string') draft.changes.delete(change.id);
  else draft.changes.set(change.id, { ...change, phase: to });
  if (name === from) return;
  draft.touched = 'all';
  draft.effects.push({ type: 'Transition', resources: change.resources, from, to: name, pod: from && pod });
  // The target rests on what is under way, so it is planned again when that is no longer so.
  if (from && from !== 'Queued' && !['Observing', 'Passed', 'Promoting'].includes(name)) draft.needsPlan = true;
}

export function updatePod(draft: Draft, name: string, fields: Partial<PodState>): PodState {
  const pod = { ...draft.pods.get(name)!, ...fields };
  draft.pods.set(name, pod);
  if (draft.touched !== 'all') draft.touched.add(name);
  return pod;
}

export function canaryOf({ pods, canary }: Pick<RolloutState, 'pods' | 'canary'>): PodState | undefined {
  return canary === undefined ? undefined : pods.get(canary);
}

export function isServing({ serving, terminating }: PodState): boolean {
  return serving && !terminating;
}
