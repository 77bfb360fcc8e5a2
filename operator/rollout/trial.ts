import { setTimeout as sleep } from 'node:timers/promises';
import type { RolloutSpec } from '../../crds/index.ts';
import type { Baseline, BundleId, Failure, Vitals } from '../../runtime/protocol/index.ts';
import type { PodLink } from '../control/types.ts';
import type { Candidate } from './candidate.ts';
import { judge } from './judge.ts';

const POLL_MS = 250;

/** How long a health check may fail before the trial is cut short. At the trial's end it must pass. */
const WARM_UP_MS = 2000;

export interface TrialOptions {
  link: PodLink;
  baselines: Record<BundleId, Baseline>;
  /** The names of the services that the change's bundles provide, or did before it. */
  services: string[];
  rollout: RolloutSpec;
  began: number;
  /** It has passed or failed. */
  ended(): void;
}

export function needsWatching({ replacesCode }: Candidate, { strategy }: RolloutSpec): boolean {
  return replacesCode && strategy === 'Canary';
}

/** A change that the canary pod has accepted, and is watched there for as long as its kind asks. */
export class Trial {
  readonly candidate: Candidate;
  readonly baselines: Record<BundleId, Baseline>;
  readonly services: string[];
  /** When it was offered to the canary. */
  readonly began: number;
  /** When the watch ends. Undefined for a change that needs none. */
  readonly until?: number;
  passed = false;
  failure?: Failure;
  readonly #options: TrialOptions;
  readonly #unhealthySince = new Map<BundleId, number>();
  #cancelled = false;

  constructor(candidate: Candidate, options: TrialOptions) {
    this.candidate = candidate;
    this.baselines = options.baselines;
    this.services = options.services;
    this.began = options.began;
    this.#options = options;
    if (needsWatching(candidate, options.rollout)) {
      this.until = Date.now() + options.rollout.canarySeconds * 1000;
      void this.#watch(this.until);
    } else {
      this.passed = true;
    }
  }

  cancel(): void {
    this.#cancelled = true;
  }

  async #watch(until: number): Promise<void> {
    while (!this.passed && !this.failure) {
      await sleep(Math.max(10, Math.min(POLL_MS, until - Date.now())), undefined, { ref: false });
      if (this.#cancelled) return;
      const final = Date.now() >= until;
      // A pod that does not answer passes nothing. Whoever notices the lost connection cancels the trial.
      const vitals = await this.#options.link.vitals(Object.keys(this.baselines)).catch(() => undefined);
      if (this.#cancelled) return;
      this.failure = vitals && this.#findFailure(vitals, final);
      this.passed = vitals !== undefined && final && !this.failure;
    }
    this.#options.ended();
  }

  #findFailure(all: Record<BundleId, Vitals>, final: boolean): Failure | undefined {
    for (const [bundle, vitals] of Object.entries(all)) {
      const since = vitals.unhealthy ? (this.#unhealthySince.get(bundle) ?? Date.now()) : undefined;
      if (since === undefined) this.#unhealthySince.delete(bundle);
      else this.#unhealthySince.set(bundle, since);
      const stayedUnhealthy = since !== undefined && Date.now() - since >= WARM_UP_MS;
      const evidence = { baseline: this.baselines[bundle]!, vitals, stayedUnhealthy, final };
      const fault = judge(evidence, this.#options.rollout.maxErrorPercent);
      if (!fault) continue;
      const pids = this.#options.link.report?.bundles.get(bundle)?.pids ?? [];
      return { bundle, fault: { ...fault, transient: false }, needs: { pids, services: [] } };
    }
    return undefined;
  }
}
