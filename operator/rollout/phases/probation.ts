// A change that has reached every pod stays on probation. The pods judge it, and report only what they find.
import type { ResourceKey } from '../../../crds/index.ts';
import { type Failure, PROBATION_REQUESTS } from '../../../runtime/protocol/index.ts';
import { own } from '../../plan/collections.ts';
import { sameInput } from '../../plan/resolution.ts';
import type { Input, Resolution } from '../../plan/types.ts';
import type { Probation, Recheck, Version } from '../../store/types.ts';
import { targetChanges, planWith } from '../rules/change.ts';
import { type Draft, isDue, newId, updatePod } from '../state/draft.ts';
import { editRecords } from '../state/stored.ts';
import type { PendingChange, PodState, RolloutState } from '../state/types.ts';
import { holdCulprits, recheckFor } from './failing.ts';

/** A probation that has not seen enough requests ends after this long all the same. */
const LONGEST_MS = 24 * 3600_000;

/** How often a probation whose time is up is checked for having seen enough. */
const OVERDUE_MS = 5000;

/** How long the verdict on one rollback is awaited before another change to the same bundles is rolled back. */
const VERDICT_MS = 5000;

/** The probation of a change that is about to be deployed, if there is anything to watch. */
export function probationFor(draft: Draft, change: PendingChange): Probation | undefined {
  const { now, spec, pods, stored } = draft;
  const isSupervised = [...pods.values()].some(({ report }) => report?.capabilities?.includes('supervision'));
  if (spec.rollout.probationSeconds === 0 || !isSupervised) return undefined;
  const unfinished = unfinishedOf(draft, change);
  const isUpdate = canGoBack(change, stored.resolution);
  const affected = Object.entries('trial' in change.phase ? change.phase.trial.baselines : {});
  // A first install answers for its own bundles alone.
  const watched = isUpdate ? affected : affected.filter(([id]) => change.bundles.includes(id));
  if (watched.length === 0) return unfinished;
  const baselines = Object.fromEntries(watched.map(([id, { errorRate, troubled }]) => [id, { errorRate, troubled }]));
  const earlier = unfinished && remainderOf(unfinished, baselines);
  return {
    id: newId(draft),
    resources: change.resources,
    baselines: { ...earlier?.baselines, ...baselines },
    since: now,
    until: now + spec.rollout.probationSeconds * 1000,
    ...(isUpdate && { fallback: change.resources.map((key) => [key, stored.resolution.inputs.get(key) ?? null]) }),
    ...(earlier && { earlier }),
    ...(change.secondAttempt && { secondAttempt: change.secondAttempt }),
  };
}

/** Whether it updates code, or configures a running bundle. Bundles that were deleted never come back by themselves. */
function canGoBack({ replacesCode, configs, inputs, phase }: PendingChange, good: Resolution): boolean {
  if (replacesCode) return true;
  const deletesCode = [...inputs].some(([key, input]) => !input && !key.startsWith('ManagedServiceConfig/'));
  const affected = Object.keys('trial' in phase ? phase.trial.baselines : {});
  return configs.length > 0 && !deletesCode && affected.some((id) => good.plan.bundles.has(id));
}

/** The probation of the version that a change replaces, made fit to outlast that version's record. */
function unfinishedOf({ probations, stored }: Draft, { resources, inputs }: PendingChange): Probation | undefined {
  const probation = probations.get(resources[0]!);
  if (!probation || probation.resources.join() !== resources.join() || [...inputs.values()].includes(undefined))
    return undefined;
  const previous = resources.flatMap((key): [ResourceKey, Version][] => {
    const version = stored.records.get(key)?.previous;
    return version && probation.fallback ? [[key, version]] : [];
  });
  return { ...probation, versions: probation.versions ?? previous };
}

/** What is left of a probation once these bundles have one of their own. Of several in a row, the oldest way back stays. */
function remainderOf(probation: Probation, covered: Probation['baselines']): Probation | undefined {
  const rest = Object.entries(probation.baselines).filter(([id]) => !Object.hasOwn(covered, id));
  const { earlier, ...latest } = probation;
  const oldest = earlier?.fallback && rest.some(([id]) => Object.hasOwn(earlier.baselines, id)) ? earlier : latest;
  return rest.length > 0 ? { ...oldest, baselines: Object.fromEntries(rest) } : undefined;
}

/** What some pod that can be believed has found wrong under this watch. */
export function failureUnder(
  { pods }: Pick<RolloutState, 'pods'>,
  id: string,
): (Failure & { pod: string }) | undefined {
  for (const pod of pods.values()) {
    const failure = isWatching(pod, id) && own(pod.report!.findings?.watches ?? {}, id)?.failure;
    if (failure) return { ...failure, pod: pod.name };
  }
  return undefined;
}

export function isWatching({ connected, synced, terminating, watches }: PodState, id: string): boolean {
  return connected && synced !== undefined && !terminating && watches.has(id);
}

/** Of several changes that a failure may be due to, the latest goes back first. */
export function reviewProbations(draft: Draft): void {
  if (draft.spec.rollout.probationSeconds === 0 && draft.probations.size > 0)
    return endProbations(draft, [...draft.probations.values()]);
  const failing = new Set([...draft.pods.values()].flatMap((pod) => pod.failingWatches));
  const suspects = failing.size === 0 ? [] : latestFirst(draft).filter(({ id }) => failing.has(id));
  for (const probation of suspects) {
    const failure = failureUnder(draft, probation.id);
    const isCurrent = draft.probations.get(probation.resources[0]!) === probation;
    if (!failure || !isCurrent || probation.secondAttempt === 'excused' || awaitsVerdict(draft, probation)) continue;
    rollBack(draft, probation, failure, failure.pod);
  }
  if (draft.probations.size > 0 && isDue(draft, draft.probationsDueAt)) endPassed(draft);
}

export function latestFirst({ probations }: Draft): Probation[] {
  return [...probations.values()].sort((a, b) => b.since - a.since);
}

export function overlap(a: Pick<Probation, 'baselines'>, b: Pick<Probation, 'baselines'>): boolean {
  return Object.keys(a.baselines).some((id) => Object.hasOwn(b.baselines, id));
}

function awaitsVerdict(draft: Draft, probation: Probation): boolean {
  return [...draft.holds.values()].some(
    ({ recheck }) =>
      recheck && !recheck.cleared && overlap(recheck, probation) && !isDue(draft, recheck.since + VERDICT_MS),
  );
}

/**
 * Puts the versions before a change back into the last good plan, from where all pods get them at once.
 * @returns false if there is no way back: after a first install, or when something deployed since needs the change.
 */
export function rollBack(draft: Draft, probation: Probation, failure: Failure, pod: string): boolean {
  const { resolution: failed } = draft.stored;
  const { resources, since, earlier } = probation;
  const { fallback, versions } = earlier && Object.hasOwn(earlier.baselines, failure.bundle) ? earlier : probation;
  const restored = fallback && !draft.spec.suspend && reinstate(draft, fallback, versions);
  if (!restored) return false;

  const parts = targetChanges(restored, failed);
  const inputs = new Map(resources.map((key) => [key, failed.inputs.get(key)]));
  const [bundles, configs] = [parts.flatMap((part) => part.bundles), parts.flatMap((part) => part.configs)];
  const change = { id: '', resources, inputs, bundles, configs, replacesCode: true };
  // What the other watches of these bundles have seen so far may be this change's doing.
  const restarted = [...draft.probations].filter(([, other]) => other !== probation && overlap(other, probation));
  const contested = [...draft.holds].filter(
    ([, { recheck }]) => recheck && !recheck.cleared && overlap(recheck, probation),
  );
  editRecords(draft, [
    ...contested.map(
      ([key, hold]) =>
        [key, { hold: { ...hold, recheck: { ...hold.recheck!, id: newId(draft), contested: true } } }] as const,
    ),
    ...restarted.map(([key, other]) => [key, { probation: { ...other, id: newId(draft) } }] as const),
    ...resources.map((key) => [key, { previousFailed: true, probation: undefined }] as const),
  ]);

  const attempt = { good: restored, resolution: failed };
  const message = `on probation, in pod ${pod}: ${failure.fault.message}`;
  const late = { ...failure, fault: { ...failure.fault, message, transient: false } };
  const recheck = recheckFor(draft, { ...change, ...probation }, probation.baselines, late);
  const full = recheck && { ...recheck, restarted: { bundles, configs } };
  const { held } = holdCulprits(draft, [change], late, attempt, full);
  if (full && held.length === 0) recheckSuperseded(draft, full, failed);
  draft.effects.push({
    type: 'ProbationFailed',
    resources,
    bundles,
    fault: late.fault,
    seconds: (draft.now - since) / 1000,
  });
  return true;
}

/**
 * Puts these inputs straight into the last good plan. What they replace becomes the previous version, so that its
 * artifacts stay.
 * @returns the new last good plan, or undefined if they do not fit into it.
 */
export function reinstate(
  draft: Draft,
  inputs: [ResourceKey, Input | null][],
  versions?: [ResourceKey, Version][],
): Resolution | undefined {
  const { resolution: good, records, systemPackages } = draft.stored;
  const edits = inputs.map(([key, input]): [ResourceKey, Input | undefined] => [key, input ?? undefined]);
  const resolution = planWith(good, edits, systemPackages);
  if (!edits.every(([key, input]) => sameInput(resolution.inputs.get(key), input))) return undefined;
  const versionOf = (key: ResourceKey): Version | undefined =>
    versions ? new Map(versions).get(key) : records.get(key)?.previous;
  editRecords(
    draft,
    edits.map(([key]) => [key, { current: versionOf(key), previous: records.get(key)?.current }]),
  );
  Object.assign(draft, { stored: { ...draft.stored, resolution }, combinations: [], needsPlan: true, touched: 'all' });
  for (const { name, push } of draft.pods.values())
    if (push) updatePod(draft, name, { push: { ...push, outdated: true } });
  return resolution;
}

/** The resource is held for a later version already, so that hold carries the recheck of this one. */
function recheckSuperseded(draft: Draft, recheck: Recheck, failed: Resolution): void {
  const key = recheck.resources.find((one) => draft.holds.has(one) && !draft.holds.get(one)!.recheck);
  const superseded = recheck.resources.map((one): [ResourceKey, Input | null] => [one, failed.inputs.get(one) ?? null]);
  if (key) editRecords(draft, [[key, { hold: { ...draft.holds.get(key)!, recheck: { ...recheck, superseded } } }]]);
}

function endPassed(draft: Draft): void {
  const all = [...draft.probations.values()];
  const passed = all.filter((probation) => probation.until <= draft.now && hasPassed(draft, probation));
  endProbations(draft, passed);
  for (const { resources } of passed) draft.effects.push({ type: 'ProbationPassed', resources });
  const deadlines = [...draft.probations.values()].map(({ until }) =>
    until > draft.now ? until : draft.now + OVERDUE_MS,
  );
  draft.probationsDueAt = Math.min(...deadlines);
  isDue(draft, draft.probationsDueAt);
}

function hasPassed(draft: Draft, { id, baselines, since }: Probation): boolean {
  // What still fails stays watched, so that it does not turn Ready.
  if (failureUnder(draft, id)) return false;
  if (draft.now >= since + LONGEST_MS) return true;
  const reports = [...draft.pods.values()].filter((pod) => isWatching(pod, id)).map(({ report }) => report!);
  const answered = reports.reduce((sum, { findings }) => sum + (own(findings?.watches ?? {}, id)?.answered ?? 0), 0);
  const hasRoutes = reports.some(({ bundles }) =>
    Object.keys(baselines).some((one) => bundles.get(one)?.routes.length),
  );
  return reports.length > 0 && (!hasRoutes || answered >= PROBATION_REQUESTS);
}

/** A removed resource's last version was kept only for the way back. */
export function endProbations(draft: Draft, probations: Probation[]): void {
  const edits = probations.flatMap(({ resources }) =>
    resources.map((key, index) => {
      const isRemoved = !draft.stored.records.get(key)?.current;
      return [
        key,
        { ...(index === 0 && { probation: undefined }), ...(isRemoved && { previous: undefined }) },
      ] as const;
    }),
  );
  editRecords(draft, edits);
}
