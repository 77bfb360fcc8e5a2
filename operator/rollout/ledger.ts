import { isDeepStrictEqual } from 'node:util';
import type { ResourceKey } from '../../crds/index.ts';
import type { Fault } from '../../runtime/protocol/index.ts';
import { EMPTY_RESOLUTION } from '../plan/index.ts';
import type { Input, Resolution } from '../plan/types.ts';
import { sameJson } from '../same-json.ts';
import type { Hold, ResourceRecord, RuntimeState, Version } from '../store/types.ts';
import type { Candidate } from './candidate.ts';
import { extendHistory } from './history.ts';

export const EMPTY_STATE: RuntimeState = {
  resolution: EMPTY_RESOLUTION,
  records: new Map(),
  history: [],
  systemPackages: {},
};

/** The Runtime's state, and every way in which it changes. Each change makes a new, immutable state. */
export class Ledger {
  #state = EMPTY_STATE;
  readonly #holds = new Map<ResourceKey, Hold>();
  readonly #versions = new WeakMap<Input, Version>();
  readonly #changed: (state: RuntimeState) => void;

  constructor(changed: (state: RuntimeState) => void) {
    this.#changed = changed;
  }

  get state(): RuntimeState {
    return this.#state;
  }

  get good(): Resolution {
    return this.#state.resolution;
  }

  get holds(): ReadonlyMap<ResourceKey, Hold> {
    return this.#holds;
  }

  restore(state: RuntimeState): void {
    this.#state = state;
    for (const [key, { hold }] of state.records) if (hold) this.#holds.set(key, hold);
  }

  /** Learns how an input was written. A spec can change without changing its input: then the record follows at once. */
  describe(key: ResourceKey, input: Input, version: Version): void {
    this.#versions.set(input, version);
    if (this.good.inputs.get(key)?.fingerprint !== input.fingerprint) return;
    const record = this.#state.records.get(key);
    if (!sameJson(record?.current, version)) this.#update({}, [[key, { ...record, current: version }]]);
  }

  deploy(resolution: Resolution, candidates: Candidate[]): void {
    const changed = candidates.flatMap(({ inputs }) => [...inputs]);
    const records = changed.map(([key, input]): [ResourceKey, ResourceRecord] => {
      const record = this.#state.records.get(key);
      return [key, input ? { current: this.#versions.get(input), previous: record?.current } : {}];
    });
    this.#update({ resolution, history: extendHistory(this.#state.history, this.good.inputs, changed) }, records);
  }

  rollBack(changed: [ResourceKey, Input | undefined][], fault: Fault): void {
    this.#update({ history: extendHistory(this.#state.history, this.good.inputs, changed, fault) });
  }

  setHold(key: ResourceKey, hold: Hold | undefined): void {
    if (hold) this.#holds.set(key, hold);
    else this.#holds.delete(key);
    this.#update({}, [[key, { ...this.#state.records.get(key), hold }]]);
  }

  /**
   * Learns what each pod offers; undefined for one that has not said. While one image replaces another the known
   * packages stand, so that nothing is taken from the old pods, or given to them, on account of the new.
   */
  noteSystemPackages(offers: (Record<string, string> | undefined)[]): void {
    const known = this.#state.systemPackages;
    const systemPackages = offers.find((offer) => offer);
    if (!systemPackages || isDeepStrictEqual(systemPackages, known)) return;
    const agreed = offers.every((offer) => isDeepStrictEqual(offer, systemPackages));
    if (agreed || Object.keys(known).length === 0) this.#update({ systemPackages });
  }

  #update(fields: Partial<RuntimeState>, changes: [ResourceKey, ResourceRecord][] = []): void {
    let { records } = this.#state;
    if (changes.length > 0) {
      const next = new Map(records);
      for (const [key, record] of changes) {
        if (record.current ?? record.hold) next.set(key, record);
        else next.delete(key);
      }
      records = next;
    }
    this.#state = { ...this.#state, ...fields, records };
    this.#changed(this.#state);
  }
}
