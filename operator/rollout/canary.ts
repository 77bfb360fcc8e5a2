import type { Baseline, BundleId } from '../../runtime/protocol/index.ts';
import type { Candidate } from './candidate.ts';
import { type Fleet, isConnected, type Member } from './fleet.ts';
import { Trial, type TrialOptions } from './trial.ts';

/** How long a withdrawn version's errors may still show in a pod's recent error rate. */
const TAINT_MS = 120_000;

/** The pod that changes go to first, and the changes that are on trial there. */
export class Canary {
  /** It stays the same pod for as long as it can, so that bad versions never cost more than one. */
  member?: Member;
  #trials: Trial[] = [];
  readonly #fleet: Fleet;
  /** How bundles fared before a trial that was withdrawn. The next version is held to that, not to the withdrawn one. */
  readonly #untainted = new Map<BundleId, { baseline: Baseline; until: number }>();

  constructor(fleet: Fleet) {
    this.#fleet = fleet;
  }

  get trials(): readonly Trial[] {
    return this.#trials;
  }

  get candidates(): Candidate[] {
    return this.#trials.map(({ candidate }) => candidate);
  }

  /**
   * The pod that can take a change now; undefined while the right one is busy.
   * @param scene the pod that the change may have ended before. If it ends one again, let it be that one.
   */
  choose(scene?: Member): Member | undefined {
    const fleet = this.#fleet;
    if (this.#trials.length === 0) {
      const fit = fleet.members.filter((member) => isConnected(member) && !member.pod.terminating && !member.fault);
      const serving = fit.filter(({ pod }) => pod.serving);
      const choice = serving.length > 0 ? serving : fit;
      const chosen =
        fit.find((member) => member === scene) ??
        choice.find((member) => member === this.member) ??
        choice.find((member) => fleet.isFree(member));
      if (!chosen) return undefined;
      this.member = chosen;
    }
    return fleet.isFree(this.member!) ? this.member : undefined;
  }

  begin(candidates: Candidate[], { baselines, ...options }: Omit<TrialOptions, 'link'>): void {
    const restaged = new Set(candidates.flatMap(({ bundles }) => bundles));
    const affected = Object.entries(baselines).map(([id, baseline]) => [id, this.#fair(id, baseline)] as const);
    const consumers = affected.filter(([id]) => !restaged.has(id));
    const byId = new Map(affected);
    for (const candidate of candidates) {
      const own = candidate.bundles.filter((id) => byId.has(id)).map((id) => [id, byId.get(id)!] as const);
      const watched = Object.fromEntries([...own, ...consumers]);
      this.#trials.push(new Trial(candidate, { ...options, link: this.member!.pod.link, baselines: watched }));
    }
  }

  /**
   * The trials that may go to the other pods. A config stays behind with any bundle on trial that listens to it,
   * since only that version has accepted it.
   */
  promotable(isReady: (trial: Trial) => boolean): Trial[] {
    const ready = this.#trials.filter((trial) => trial.passed && isReady(trial));
    const staying = this.#trials.filter((trial) => !ready.includes(trial));
    const reports = this.member?.report?.bundles;
    const pids = new Set(
      staying.flatMap(({ candidate }) => candidate.bundles).flatMap((id) => reports?.get(id)?.pids ?? []),
    );
    const pidOf = (config: string): string => config.split('~')[0]!;
    return ready.filter(({ candidate }) => !candidate.configs.some((config) => pids.has(pidOf(config))));
  }

  /** These went to every pod. */
  finish(trials: readonly Trial[]): void {
    this.#trials = this.#trials.filter((trial) => !trials.includes(trial));
    for (const id of trials.flatMap(({ baselines }) => Object.keys(baselines))) this.#untainted.delete(id);
  }

  /** Ends these trials, and those that had passed and were only waiting, which may have rested on them. */
  withdraw(trials: readonly Trial[]): Trial[] {
    if (trials.length === 0) return [];
    const gone = this.#trials.filter((trial) => trials.includes(trial) || trial.passed);
    this.#trials = this.#trials.filter((trial) => !gone.includes(trial));
    for (const [id, { until }] of this.#untainted) if (until < Date.now()) this.#untainted.delete(id);
    for (const trial of gone) {
      trial.cancel();
      for (const [id, baseline] of Object.entries(trial.baselines)) {
        this.#untainted.set(id, { baseline, until: Date.now() + TAINT_MS });
      }
    }
    return gone;
  }

  #fair(id: BundleId, baseline: Baseline): Baseline {
    const earlier = this.#untainted.get(id);
    if (!earlier || earlier.until < Date.now()) return baseline;
    return { ...baseline, errorRate: earlier.baseline.errorRate, troubled: earlier.baseline.troubled };
  }
}
