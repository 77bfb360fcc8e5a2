import { isDeepStrictEqual } from 'node:util';
import type { ResourceKey } from '../../../crds/index.ts';
import type { Entry } from '../../inputs/catalog.ts';
import { EMPTY_RESOLUTION } from '../../plan/index.ts';
import { sameInput } from '../../plan/resolution.ts';
import type { Input } from '../../plan/types.ts';
import { sameJson } from '../../plan/same-json.ts';
import type { Hold, ResourceRecord, RuntimeState, Version } from '../../store/types.ts';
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

export function setRecords(draft: Draft, changes: [ResourceKey, ResourceRecord][]): void {
  if (changes.length === 0) return;
  const records = new Map(draft.stored.records);
  for (const [key, record] of changes) {
    if (record.current ?? record.hold) records.set(key, record);
    else records.delete(key);
  }
  draft.stored = { ...draft.stored, records };
}

/** Sets or, without a hold, ends the holds of these resources. */
export function setHolds(draft: Draft, changes: [ResourceKey, Hold?][]): void {
  if (changes.length === 0) return;
  const holds = new Map(draft.holds);
  for (const [key, hold] of changes) {
    if (hold) holds.set(key, hold);
    else holds.delete(key);
  }
  Object.assign(draft, { holds, needsPlan: true });
  setRecords(
    draft,
    changes.map(([key, hold]) => [key, { ...draft.stored.records.get(key), hold }]),
  );
}

/** A spec can change without changing its input. Then there is nothing to roll out, and the record follows at once. */
export function followSpecs(draft: Draft, keys: ResourceKey[]): void {
  const { resolution, records } = draft.stored;
  const changes = keys.flatMap((key): [ResourceKey, ResourceRecord][] => {
    const current = versionOf(draft.entries.get(key), resolution.inputs.get(key));
    return current && !sameJson(records.get(key)?.current, current) ? [[key, { ...records.get(key), current }]] : [];
  });
  setRecords(draft, changes);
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
