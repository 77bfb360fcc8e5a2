import type { ResourceKey } from '../../crds/index.ts';
import type { Failure } from '../../runtime/protocol/index.ts';
import type { Resolution } from '../plan/types.ts';
import { blame } from './blame.ts';
import type { Candidate } from './candidate.ts';
import type { Fleet, Member } from './fleet.ts';
import type { Holds } from './holds.ts';
import { conclude, type Inquest, INQUEST_MS } from './inquest.ts';
import type { Ledger } from './ledger.ts';
import type { Queue } from './queue.ts';

export interface FailuresOptions {
  ledger: Ledger;
  holds: Holds;
  queue: Queue;
  fleet: Fleet;
  rolledBack(resources: ResourceKey[], failure: Failure, seconds: number): void;
  /** An inquest has run out of time. */
  wake(): void;
}

/** Turns what went wrong in a pod into holds on the resources at fault. */
export class Failures {
  readonly #options: FailuresOptions;
  #inquests: Inquest[] = [];
  #scene?: Member;

  constructor(options: FailuresOptions) {
    this.#options = options;
  }

  get inquests(): readonly Inquest[] {
    return this.#inquests;
  }

  /** The changes that may have ended a pod. */
  get suspects(): Candidate[] {
    return this.#inquests.flatMap(({ suspects }) => suspects);
  }

  /** The pod that last ended under a change, if one of these may have been why. */
  sceneOf(batch: Candidate[]): Member | undefined {
    return batch.some((candidate) => this.#options.queue.strikes(candidate) > 0) ? this.#scene : undefined;
  }

  /** When the failures lead to no hold, each candidate is tried alone next. */
  record(failures: Failure[], candidates: Candidate[], attempt: Resolution, began: number): void {
    const { ledger, holds, queue, rolledBack } = this.#options;
    const blamed = new Set<ResourceKey>();
    let held = false;
    for (const failure of failures) {
      const fresh = [...blame(failure, candidates, attempt)].filter(([key]) => !blamed.has(key));
      if (fresh.length === 0) continue;
      const keys = fresh.map(([key]) => key);
      for (const [key, hold] of fresh) {
        blamed.add(key);
        held = holds.add(key, hold) || held;
      }
      ledger.rollBack(
        keys.map((key) => [key, attempt.inputs.get(key)]),
        failure.fault,
      );
      rolledBack(keys, failure, (Date.now() - began) / 1000);
    }
    if (!held) queue.add(candidates, candidates.length === 1 ? 'failures' : 'deferrals');
  }

  openInquest(member: Member, bootId: string | undefined, suspects: Candidate[], attempt: Resolution): void {
    if (suspects.length === 0) return;
    this.#inquests.push({ member, bootId, suspects, attempt, opened: Date.now() });
    setTimeout(this.#options.wake, INQUEST_MS + 100).unref();
  }

  /** Closes the inquests that can be closed. @returns the resources that they held. */
  review(): ResourceKey[] {
    const { fleet, queue } = this.#options;
    const closed = this.#inquests.filter((inquest) => {
      const { member, suspects, attempt } = inquest;
      const facts = { present: fleet.has(member), now: Date.now(), strikes: (one: Candidate) => queue.strikes(one) };
      const finding = conclude(inquest, facts);
      if (finding.type === 'guilty') this.record([finding.failure], suspects, attempt, inquest.opened);
      if (finding.type === 'unproven') {
        queue.add(suspects, 'strikes');
        this.#scene = member;
      }
      return finding.type !== 'open';
    });
    this.#inquests = this.#inquests.filter((inquest) => !closed.includes(inquest));
    return closed.flatMap(({ suspects }) => suspects.flatMap(({ resources }) => resources));
  }
}
