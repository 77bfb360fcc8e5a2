import type { Baseline, BundleId } from '../../runtime/protocol/index.ts';
import { own } from '../plan/collections.ts';
import type { Candidate } from './candidate.ts';
import { type Fleet, isConnected, isServing, type Member } from './fleet.ts';
import { Trial, type TrialOptions } from './trial.ts';

/** How long a withdrawn version's errors may still show in a pod's recent error rate. */
const TAINT_MS = 120_000;

/** The pod that changes go to first, and the changes that are on trial there. */
export class Canary {
  /** It stays the same pod for as long as it can, so that bad versions never cost more than one. */
  member?: Member;
  /** The process that it ran when it was last offered a change. */
  bootId?: string;
  #trials: Trial[] = [];
  /** The services that each change of that offer provided before it. */
  #provided = new Map<Candidate, string[]>();
  readonly #fleet: Fleet;
  /** How bundles fared before a trial that was withdrawn. The next version is held to that, not to the withdrawn one. */
  readonly #untainted = new Map<BundleId, { baseline: Baseline; uses: string[]; until: number }>();

  constructor(fleet: Fleet) {
    this.#fleet = fleet;
  }

  get trials(): readonly Trial[] {
    return this.#trials;
  }

  get candidates(): Candidate[] {
    return this.#trials.map(({ candidate }) => candidate);
  }

  /** Whether the process that has the trials is gone, going or out of reach. */
  get lost(): boolean {
    const { member } = this;
    if (!member || this.#trials.length === 0) return false;
    return !this.#fleet.has(member) || member.pod.terminating || member.pod.link.report?.bootId !== this.bootId;
  }

  /**
   * The pod that can take a change now; undefined while the right one is busy.
   * @param scene the pod that the change may have ended before. If it ends one again, let it be that one.
   */
  choose(scene?: Member): Member | undefined {
    const fleet = this.#fleet;
    if (this.#trials.length === 0) {
      const present = fleet.members.filter((member) => isConnected(member) && !member.pod.terminating);
      const fit = present.filter(({ fault }) => !fault);
      const choice = [fit.filter(isServing), fit].find(({ length }) => length > 0) ?? present;
      const chosen =
        fit.find((member) => member === scene) ??
        choice.find((member) => member === this.member) ??
        choice.find((member) => fleet.isFree(member));
      if (!chosen) return undefined;
      this.member = chosen;
    }
    return fleet.isFree(this.member!) ? this.member : undefined;
  }

  /** The services that these bundles provide in the canary pod. */
  servicesOf(bundles: BundleId[]): string[] {
    const reports = this.member?.report?.bundles;
    return bundles.flatMap((id) => reports?.get(id)?.services ?? []).map(({ name }) => name);
  }

  /** Notes how the pod stands before it is offered these. */
  prepare(batch: Candidate[]): void {
    this.bootId = this.member?.report?.bootId;
    this.#provided = new Map(batch.map((candidate) => [candidate, this.servicesOf(candidate.bundles)]));
  }

  /** The pod has accepted the batch. A consumer is watched by the changes that serve it or, if that is unclear, by all. */
  begin({ baselines, ...options }: Omit<TrialOptions, 'link' | 'services'>): void {
    const batch = [...this.#provided].map(([candidate, before]) => ({
      candidate,
      services: [...before, ...this.servicesOf(candidate.bundles)],
    }));
    const restaged = new Set(batch.flatMap(({ candidate }) => candidate.bundles));
    const claimed = (id: BundleId): boolean => batch.some(({ services }) => this.#uses(id, services));
    for (const [id, { until }] of this.#untainted) if (until < Date.now()) this.#untainted.delete(id);
    // A consumer that has just been put back has asked for nothing yet, so the pod does not list it.
    const listed = new Set([...Object.keys(baselines), ...[...this.#untainted.keys()].filter(claimed)]);
    const consumers = [...listed].filter((id) => !restaged.has(id));
    const unclaimed = consumers.filter((id) => !claimed(id));
    for (const { candidate, services } of batch) {
      const changed = candidate.bundles.filter((id) => Object.hasOwn(baselines, id));
      const ids = [...changed, ...consumers.filter((id) => this.#uses(id, services)), ...unclaimed];
      const watched = Object.fromEntries(ids.map((id) => [id, this.#fair(id, own(baselines, id))]));
      this.#trials.push(
        new Trial(candidate, { ...options, link: this.member!.pod.link, baselines: watched, services }),
      );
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

  /**
   * Ends these trials, and those that had passed and were only waiting, which may have rested on them. So too those
   * whose services a failed bundle uses: the fault may be theirs, and they have yet to be tried with its old version.
   */
  withdraw(trials: readonly Trial[]): Trial[] {
    if (trials.length === 0) return [];
    const failed = trials.flatMap(({ failure, candidate }) =>
      failure && candidate.bundles.includes(failure.bundle) ? [failure.bundle] : [],
    );
    const gone = this.#trials.filter(
      (trial) => trials.includes(trial) || trial.passed || failed.some((id) => this.#uses(id, trial.services)),
    );
    this.#trials = this.#trials.filter((trial) => !gone.includes(trial));
    for (const trial of gone) {
      trial.cancel();
      for (const [id, baseline] of Object.entries(trial.baselines)) {
        this.#untainted.set(id, { baseline, uses: this.#usedBy(id), until: Date.now() + TAINT_MS });
      }
    }
    return gone;
  }

  #usedBy(id: BundleId): string[] {
    const now = this.member?.report?.bundles.get(id)?.uses ?? [];
    return now.length > 0 ? now : (this.#untainted.get(id)?.uses ?? []);
  }

  #uses(id: BundleId, services: string[]): boolean {
    return this.#usedBy(id).some((name) => services.includes(name));
  }

  /** One of the two baselines is always there. */
  #fair(id: BundleId, baseline: Baseline | undefined): Baseline {
    const earlier = this.#untainted.get(id)?.baseline;
    if (!earlier || !baseline) return (baseline ?? earlier)!;
    return { ...baseline, errorRate: earlier.errorRate, troubled: earlier.troubled };
  }
}
