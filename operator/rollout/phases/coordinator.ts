// One process at most has the coordinator's role. Its appointment is stored before it is told, so a new operator knows
// of it, and the next is made only when that process is known to have stopped its work.
import { type CoordinationOrder, nextTerm } from '../../../runtime/protocol/index.ts';
import type { Appointment } from '../../store/types.ts';
import { type Draft, isServing, updatePod } from '../state/draft.ts';
import type { PodState } from '../state/types.ts';

type Holder = NonNullable<Appointment['holder']>;

export function reviewCoordinator(draft: Draft): void {
  const { holder, term = 0 } = draft.stored.coordinator ?? {};
  const pod = holder && draft.pods.get(holder.pod);
  if (holder && pod && !hasEnded(pod, holder, term)) return instruct(draft, pod);
  // An operator that lacks the Runtime's certificates knows of no pod at all, which does not mean that they have left.
  if (draft.mode === 'closing' || draft.pods.size === 0) return;
  if (holder) store(draft, { term, ...(pod && legacyOf(pod, term)) });
  appoint(draft);
}

/** Only a process that let the role go in good order has said how far each schedule came. */
function legacyOf({ report }: PodState, term: number): Pick<Appointment, 'schedules'> {
  const { role, schedules = [] } = report?.coordination ?? {};
  return role?.released === term && schedules.length > 0 ? { schedules } : {};
}

/** Silence proves nothing: a frozen or partitioned pod may still be at work. */
function hasEnded({ connected, report, endedAt = 0 }: PodState, holder: Holder, term: number): boolean {
  if (connected && report?.bootId !== holder.bootId) return true;
  if ((report?.coordination?.role?.released ?? 0) >= term) return true;
  // Both times are from the node's clock. A container that ended after this process began was its own, or a later one.
  return !connected && endedAt > holder.startedAt;
}

function instruct(draft: Draft, pod: PodState): void {
  const { term, schedules = [] } = draft.stored.coordinator!;
  if (!pod.connected) return;
  if (pod.terminating || (!isFit(pod) && isReplaceable(draft, pod))) order(draft, pod, { type: 'resign', term });
  else if (draft.savedTerm >= term) order(draft, pod, { type: 'lead', term, schedules });
}

function isReplaceable({ pods }: Draft, holder: PodState): boolean {
  if (!holder.report?.coordination?.role?.wanted) return true;
  return [...pods.values()].some((pod) => isCandidate(pod) && isFit(pod));
}

/** A pod that came back from its disk may run an old plan, so it has to catch up first. */
function isCandidate({ connected, terminating, synced, report }: PodState): boolean {
  return connected && !terminating && synced !== undefined && report?.coordination?.role?.wanted === true;
}

function isFit({ fault, report }: PodState): boolean {
  const role = report?.coordination?.role;
  return !fault && role?.wanted === true && !role.impaired;
}

function appoint(draft: Draft): void {
  const involved = [...draft.pods.values()].filter(({ report }) => report?.coordination?.role);
  // A pod can have a term that is not on record, if the stored plan was lost or put back from a backup.
  const strays = involved.filter((pod) => pod.connected && pod.report!.coordination!.role!.term !== undefined);
  for (const pod of strays) order(draft, pod, { type: 'resign', term: pod.report!.coordination!.role!.term });
  if (strays.length > 0) return;

  const merit = (pod: PodState): number => 4 * +isFit(pod) + 2 * +(pod.synced === 'stable') + +isServing(pod);
  const [chosen] = involved.filter(isCandidate).sort((a, b) => merit(b) - merit(a));
  if (!chosen) return;
  const { bootId, coordination } = chosen.report!;
  const before = draft.stored.coordinator;
  const last = involved.reduce((most, { report }) => Math.max(most, report!.coordination!.role!.released), 0);
  const term = nextTerm(Math.max(last, before?.term ?? 0), draft.now);
  store(draft, { ...before, term, holder: { pod: chosen.name, bootId, startedAt: coordination!.role!.startedAt } });
  draft.effects.push({ type: 'Appointed', pod: chosen.name, term });
}

function store(draft: Draft, coordinator: Appointment): void {
  draft.stored = { ...draft.stored, coordinator };
}

/** Says each thing once on a connection, and never takes a resignation back. */
function order(draft: Draft, pod: PodState, next: CoordinationOrder & { type: 'lead' | 'resign' }): void {
  const { told } = pod;
  if (told && told.term === next.term && (told.type === 'resign' || next.type === 'lead')) return;
  updatePod(draft, pod.name, { told: { type: next.type, term: next.term } });
  draft.effects.push({ type: 'Coordinate', pod: pod.name, order: next });
}
