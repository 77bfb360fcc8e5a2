import { isDeepStrictEqual } from 'node:util';
import type { ResourceKey } from '../../../crds/index.ts';
import type { Entry } from '../../inputs/catalog.ts';
import { EMPTY_RESOLUTION } from '../../plan/index.ts';
import { sameInput } from '../../plan/resolution.ts';
import type { Input } from '../../plan/types.ts';
import { sameJson } from '../../plan/same-json.ts';
import type { ResourceRecord, RuntimeState, Version } from '../../store/types.ts';
import type { Draft } from './draft.ts';

export const EMPTY_STATE: RuntimeState = {
  resolution: EMPTY_RESOLUTION,
  records: new Map(),
  history: [],
  systemPackages: {},
};

/** How an input was written, if it is the one that the resource asks for now. */
export function versionOf(entry: Entry | undefined, input: Input | undefined): Version | undefined {
  return entry?.prepared.state === 'ready' && sameInput(entry.input, input) ? entry.prepared.version : undefined;
}

type RecordEdit = readonly [ResourceKey, ResourceRecord];

/** Sets fields of the stored records, or with undefined clears them, and keeps the state's indexes in step. */
export function editRecords(draft: Draft, edits: readonly RecordEdit[]): void {
  if (edits.length === 0) return;
  const records = new Map(draft.stored.records);
  for (const [key, edit] of edits) {
    const fields = Object.entries({ ...records.get(key), ...edit }).filter(([, value]) => value !== undefined);
    if (fields.length > 0) records.set(key, Object.fromEntries(fields));
    else records.delete(key);
  }
  draft.stored = { ...draft.stored, records };
  indexRecords(draft, edits);
}

export function indexRecords(draft: Draft, edits: readonly RecordEdit[]): void {
  function reindexed<Field extends keyof ResourceRecord, Value extends ResourceRecord[Field]>(
    index: ReadonlyMap<ResourceKey, Value>,
    field: Field,
  ): ReadonlyMap<ResourceKey, Value> {
    const changed = edits.filter(([key, edit]) => field in edit && edit[field] !== index.get(key));
    if (changed.length === 0) return index;
    const next = new Map(index);
    for (const [key] of changed) {
      const value = draft.stored.records.get(key)?.[field] as Value | undefined;
      if (value) next.set(key, value);
      else next.delete(key);
    }
    draft.touched = 'all';
    return next;
  }
  const [holds, probations] = [reindexed(draft.holds, 'hold'), reindexed(draft.probations, 'probation')];
  if (holds !== draft.holds) draft.needsPlan = true;
  if (probations !== draft.probations) draft.probationsDueAt = 0;
  Object.assign(draft, { holds, probations, quarantines: reindexed(draft.quarantines, 'quarantines') });
}

/** A spec can change without changing its input. Then there is nothing to roll out, and the record follows at once. */
export function followSpecs(draft: Draft, keys: ResourceKey[]): void {
  const { resolution, records } = draft.stored;
  const changes = keys.flatMap((key): [ResourceKey, ResourceRecord][] => {
    const current = versionOf(draft.entries.get(key), resolution.inputs.get(key));
    return current && !sameJson(records.get(key)?.current, current) ? [[key, { current }]] : [];
  });
  editRecords(draft, changes);
}

/**
 * Learns which packages the pods offer. While one image replaces another the known packages stand, so that nothing is
 * taken from the old pods, or given to them, on account of the new.
 */
export function followSystemPackages(draft: Draft): void {
  if (draft.mode === 'loading') return;
  const known = draft.stored.systemPackages;
  const staying = [...draft.pods.values()].filter((pod) => !pod.terminating && (pod.report ?? pod.serving));
  const offers = staying.map(({ report }) => report?.systemPackages);
  const systemPackages = offers.find((offer) => offer);
  if (!systemPackages || isDeepStrictEqual(systemPackages, known)) return;
  if (Object.keys(known).length > 0 && !offers.every((offer) => isDeepStrictEqual(offer, systemPackages))) return;
  Object.assign(draft, { stored: { ...draft.stored, systemPackages }, combinations: [], needsPlan: true });
}
