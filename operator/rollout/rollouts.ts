import type { Logger } from 'pino';
import type { ResourceKey, RuntimeSpec } from '../../crds/index.ts';
import { type Failure, type Outcome, toFault } from '../../runtime/protocol/index.ts';
import type { Catalog } from '../inputs/catalog.ts';
import { plan } from '../plan/index.ts';
import type { Refusal, Resolution } from '../plan/types.ts';
import { Canary } from './canary.ts';
import { altersNothing, type Candidate, candidatesBetween, withCandidates } from './candidate.ts';
import { desiredInputs } from './desired.ts';
import { Failures } from './failures.ts';
import { FAULTS } from './faults.ts';
import { type Fleet, isConnected, type Member } from './fleet.ts';
import type { Holds } from './holds.ts';
import type { Ledger } from './ledger.ts';
import { Loop } from './loop.ts';
import { Queue } from './queue.ts';
import { Staging } from './staging.ts';
import type { Trial } from './trial.ts';

export interface RolloutsOptions {
  catalog: Catalog;
  ledger: Ledger;
  holds: Holds;
  fleet: Fleet;
  log: Logger;
  spec(): Pick<RuntimeSpec, 'suspend' | 'rollout'>;
  /** The rollouts of these resources moved on. */
  changed(resources: Iterable<ResourceKey>): void;
  deployed(candidates: Candidate[], before: Resolution, seconds: number): void;
  rolledBack(resources: ResourceKey[], failure: Failure, seconds: number): void;
}

/**
 * Moves a Runtime from its last good plan to what its resources ask for, one step at a time: a change goes to the
 * canary pod, stays on trial there, and is then promoted to the others. Independent changes do not wait for each other.
 */
export class Rollouts {
  readonly canary: Canary;
  readonly failures: Failures;
  /** Why the planner left out each resource that it did. */
  refusals: ReadonlyMap<ResourceKey, Refusal> = new Map();
  readonly #options: RolloutsOptions;
  readonly #queue = new Queue();
  readonly #loop: Loop;
  /** The last good resolution, with the changes that are on trial. */
  #onTrial: Resolution;
  #bootId?: string;
  #staging?: Staging;
  #assigning = false;
  #waitsForPod = false;

  constructor(options: RolloutsOptions) {
    this.#options = options;
    this.#onTrial = options.ledger.good;
    this.canary = new Canary(options.fleet);
    this.failures = new Failures({ ...options, queue: this.#queue, wake: () => this.wake() });
    this.#loop = new Loop(() => this.#step(), options.log);
  }

  /** Begins from the ledger's state. */
  start(): void {
    this.#onTrial = this.#options.ledger.good;
    this.#loop.start();
  }

  /** A pod can take a change again. */
  podFreed(): void {
    if (this.#waitsForPod) this.#loop.wake();
  }

  /** Something changed: `resource`, or else a pod or a trial. */
  wake(resource?: ResourceKey): void {
    if (resource) this.#staging?.notice(resource);
    this.#loop.wake();
  }

  /** From now on, pods that have no part in a rollout are kept on the last good plan. */
  beginAssigning(): void {
    this.#assigning = true;
    this.#loop.wake();
  }

  async close(): Promise<void> {
    this.#staging?.abort();
    await this.#loop.close();
    this.canary.withdraw(this.canary.trials);
  }

  /** @returns whether there may be more to do. */
  async #step(): Promise<boolean> {
    const { ledger, catalog } = this.#options;
    this.#reviewTrials();
    const target = this.#plan();
    const candidates = candidatesBetween(ledger.good, target);
    this.#queue.retain([...candidates, ...this.failures.inquests.flatMap(({ suspects }) => suspects)]);

    const wanted = new Set(candidates.map(({ id }) => id));
    const superseded = this.#withdraw(this.canary.trials.filter(({ candidate }) => !wanted.has(candidate.id)));
    const resolve = (some: Candidate[]): Resolution =>
      some.length === candidates.length && some.length > 0 ? target : this.#with(some);

    const inert = candidates.filter(altersNothing);
    if (inert.length > 0 && !superseded) return this.#deploy(inert, resolve(inert), Date.now());

    const running = new Set(this.canary.candidates.map(({ id }) => id));
    const waiting = candidates.filter((one) => !running.has(one.id) && !inert.includes(one));
    const batch = this.#queue.next(waiting, running.size > 0);
    const member = batch.length > 0 ? this.canary.choose(this.failures.sceneOf(batch)) : undefined;
    this.#waitsForPod = batch.length > 0 && !member;
    let moved = !superseded && (await this.#promote(resolve));
    if (!moved && member) {
      await this.#offer(member, batch, resolve([...this.canary.candidates, ...batch]), waiting.length > 1);
      await this.#promote(resolve);
      moved = true;
    }
    // A new Runtime's pods wait for its first plan, so that they do not turn ready with nothing to serve.
    if (!moved && waiting.length === 0 && catalog.pending.size === 0 && this.canary.choose()) this.#assigning = true;
    this.#assign();
    return moved || superseded;
  }

  #plan(): Resolution {
    const { ledger, catalog, spec, changed } = this.#options;
    const { good, holds: held, state } = ledger;
    // What resolves depends on the system packages, which only a pod can tell.
    if (spec().suspend || Object.keys(state.systemPackages).length === 0) return good;
    const suspects = this.failures.inquests.flatMap((inquest) => inquest.suspects);
    const desired = desiredInputs({ catalog, good: good.inputs, onTrial: this.#onTrial.inputs, held, suspects });
    const { resolution, refusals } = plan({ desired, previous: good, systemPackages: state.systemPackages });
    changed([...this.refusals.keys(), ...refusals.keys()]);
    this.refusals = refusals;
    return resolution;
  }

  #with(candidates: Candidate[]): Resolution {
    const { good, state } = this.#options.ledger;
    return withCandidates(good, candidates, state.systemPackages);
  }

  /** Takes back the trials that have failed, or lost their pod. */
  #reviewTrials(): void {
    const { member, trials, candidates } = this.canary;
    const failed = trials.filter(({ failure }) => failure);
    for (const { failure, candidate, began } of failed)
      this.failures.record([failure!], [candidate], this.#onTrial, began);
    const lost = member && trials.length > 0 && !this.#isIntact(member);
    if (lost) this.failures.openInquest(member, this.#bootId, candidates, this.#onTrial);
    if (this.#withdraw(lost ? trials : failed)) this.#assign();
    this.#options.changed(this.failures.review());
  }

  #isIntact(member: Member): boolean {
    const { fleet } = this.#options;
    return fleet.has(member) && !member.pod.terminating && member.pod.link.report?.bootId === this.#bootId;
  }

  #withdraw(trials: readonly Trial[]): boolean {
    const gone = this.canary.withdraw(trials);
    if (gone.length === 0) return false;
    this.#onTrial = this.#with(this.canary.candidates);
    this.#options.changed(gone.flatMap(({ candidate }) => candidate.resources));
    return true;
  }

  async #offer(member: Member, batch: Candidate[], attempt: Resolution, contended: boolean): Promise<void> {
    const { fleet, spec, changed } = this.#options;
    const staging = (this.#staging = new Staging(batch, this.#queue.patienceMs(batch), contended));
    const began = Date.now();
    this.#bootId = member.report?.bootId;
    const [result] = await fleet.offer([member], attempt, { trial: true, signal: staging.signal });
    staging.end();
    this.#staging = undefined;
    changed(batch.flatMap(({ resources }) => resources));

    const outcome = outcomeOf(result!);
    if (outcome === 'unreachable') {
      this.failures.openInquest(member, this.#bootId, [...this.canary.candidates, ...batch], attempt);
      this.#withdraw(this.canary.trials);
    } else if (outcome.result === 'committed') {
      this.#onTrial = attempt;
      const { baselines } = outcome;
      this.canary.begin(batch, { baselines, began, rollout: spec().rollout, ended: () => this.#trialEnded() });
    } else if (outcome.result === 'failed') {
      this.failures.record(outcome.failures, batch, attempt, began);
    } else if (staging.gaveWay) {
      this.#queue.add(batch, 'deferrals');
    }
  }

  #trialEnded(): void {
    if (this.canary.trials.some(({ failure }) => failure)) this.#staging?.abort();
    else this.#staging?.contend();
    this.wake();
  }

  /** Takes the trials that have passed to the other pods. Pods that are away or busy catch up by themselves. */
  async #promote(resolve: (candidates: Candidate[]) => Resolution): Promise<boolean> {
    const { fleet, catalog } = this.#options;
    const trials = this.canary.promotable(({ candidate, until }) => {
      // A watched version whose successor is being fetched is about to be superseded.
      return until === undefined || !candidate.resources.some((key) => catalog.pending.has(key));
    });
    if (trials.length === 0) return false;

    const candidates = trials.map(({ candidate }) => candidate);
    const began = Math.min(...trials.map((trial) => trial.began));
    const next = trials.length === this.canary.trials.length ? this.#onTrial : resolve(candidates);
    const rest = fleet.members.filter((member) => member !== this.canary.member && fleet.isFree(member));
    const outcomes = (await fleet.offer(rest, next, { trial: false })).map(outcomeOf);
    const failures = outcomes.flatMap((outcome, index) => {
      const member = rest[index]!;
      const counts = outcome !== 'unreachable' && isConnected(member) && !member.pod.terminating;
      return counts && outcome.result === 'failed' ? outcome.failures : [];
    });
    if (failures.length > 0) {
      this.failures.record(failures, candidates, next, began);
      return this.#withdraw(trials);
    }
    this.canary.finish(trials);
    this.#assigning = true;
    return this.#deploy(candidates, next, began);
  }

  #deploy(candidates: Candidate[], next: Resolution, began: number): true {
    const { ledger, deployed } = this.#options;
    const before = ledger.good;
    ledger.deploy(next, candidates);
    this.#onTrial = this.#with(this.canary.candidates);
    deployed(candidates, before, (Date.now() - began) / 1000);
    return true;
  }

  #assign(): void {
    if (!this.#assigning) return;
    const { member, trials } = this.canary;
    const canary = member && trials.length > 0 ? { member, resolution: this.#onTrial } : undefined;
    this.#options.fleet.assign({ good: this.#options.ledger.good, canary });
  }
}

/** A push that could not be made at all counts as a passing failure of no bundle in particular. */
function outcomeOf(result: PromiseSettledResult<Outcome>): Outcome | 'unreachable' {
  if (result.status === 'fulfilled') return result.value;
  const fault = toFault(result.reason, FAULTS.PushFailed);
  if (fault.code === 'PodUnreachable') return 'unreachable';
  return { result: 'failed', failures: [{ bundle: '', fault, needs: { pids: [], services: [] } }] };
}
