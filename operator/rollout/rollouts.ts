import type { Logger } from 'pino';
import type { ResourceKey, RuntimeSpec } from '../../crds/index.ts';
import { type Failure, type Outcome, toFault } from '../../runtime/protocol/index.ts';
import type { Catalog } from '../inputs/catalog.ts';
import type { Refusal, Resolution } from '../plan/types.ts';
import { Canary } from './canary.ts';
import { altersNothing, type Candidate, candidatesBetween, withCandidates } from './candidate.ts';
import { Failures } from './failures.ts';
import { FAULTS } from './faults.ts';
import { type Fleet, isConnected, type Member } from './fleet.ts';
import type { Holds } from './holds.ts';
import type { Ledger } from './ledger.ts';
import { Loop } from './loop.ts';
import { Queue } from './queue.ts';
import { Staging } from './staging.ts';
import { isTooEarly, runsNothing } from './takeover.ts';
import { planTarget } from './target.ts';
import { needsWatching, type Trial } from './trial.ts';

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
  #staging?: Staging;
  /** False while a new Runtime's pods wait for its first plan, so that they do not turn ready with nothing to serve. */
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
    this.#assigning = this.#onTrial.plan.bundles.size > 0;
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
    if (!this.#options.fleet.assigned) this.#assign();
    this.#loop.wake();
  }

  /** Takes the trials back, since nobody will be watching them. */
  async close(): Promise<void> {
    this.#staging?.abort();
    await this.#loop.close();
    this.#withdraw(this.canary.trials);
  }

  /** @returns whether there may be more to do. */
  async #step(): Promise<boolean> {
    const { fleet, catalog, holds } = this.#options;
    if (!fleet.assigned && isTooEarly(fleet.members, catalog)) return false;
    this.#reviewTrials();
    holds.review();
    const moved = await this.#advance(this.#plan());
    if (!moved && !this.#waitsForPod && catalog.pending.size === 0 && this.canary.choose()) this.#assigning = true;
    this.#assign();
    return moved;
  }

  /** Makes one move towards the target, if one can be made now. */
  async #advance(target: Resolution): Promise<boolean> {
    const { ledger, fleet, spec } = this.#options;
    const candidates = candidatesBetween(ledger.good, target);
    const resolve = (some: Candidate[]): Resolution => (some.length === candidates.length ? target : this.#with(some));
    this.#queue.retain([...candidates, ...this.failures.suspects]);
    const wanted = new Set(candidates.map(({ id }) => id));
    this.#withdraw(this.canary.trials.filter(({ candidate }) => !wanted.has(candidate.id)));

    const inert = candidates.filter(altersNothing);
    if (inert.length > 0) return this.#deploy(inert, resolve(inert), Date.now());
    if (await this.#promote(resolve)) return true;

    const running = new Set(this.canary.candidates.map(({ id }) => id));
    const waiting = candidates.filter(({ id }) => !running.has(id));
    const batch = this.#queue.next(waiting, running.size > 0);
    // Code is judged against the last good plan, so the pod must run that first, whatever the last engine left there.
    if (batch.some((one) => needsWatching(one, spec().rollout)) || fleet.members.some(runsNothing)) this.#assign();
    const member = batch.length > 0 ? this.canary.choose(this.failures.sceneOf(batch)) : undefined;
    this.#waitsForPod = batch.length > 0 && !member;
    if (!member) return false;
    await this.#offer(member, batch, resolve([...this.canary.candidates, ...batch]), waiting.length > 1);
    await this.#promote(resolve);
    return true;
  }

  #plan(): Resolution {
    const { ledger, catalog, spec, changed } = this.#options;
    const { good, holds: held, state } = ledger;
    // What resolves depends on the system packages, which only a pod can tell.
    if (spec().suspend || Object.keys(state.systemPackages).length === 0) return good;
    const situation = { catalog, good, onTrial: this.#onTrial.inputs, held, suspects: this.failures.suspects };
    const { resolution, refusals } = planTarget(situation, state.systemPackages);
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
    const { member, bootId, lost, trials, candidates } = this.canary;
    const failed = trials.filter(({ failure }) => failure);
    for (const { failure, candidate, began } of failed)
      this.failures.record([failure!], [candidate], this.#onTrial, began);
    if (lost) this.failures.openInquest(member!, bootId, candidates, this.#onTrial);
    this.#withdraw(lost ? trials : failed);
    this.#options.changed(this.failures.review());
  }

  #withdraw(trials: readonly Trial[]): void {
    const gone = this.canary.withdraw(trials);
    if (gone.length === 0) return;
    this.#onTrial = this.#with(this.canary.candidates);
    this.#options.changed(gone.flatMap(({ candidate }) => candidate.resources));
    // Watched code goes back before the pod takes more: what the next version shares with it would go unwatched.
    if (gone.some(({ until }) => until)) this.#assign();
  }

  async #offer(member: Member, batch: Candidate[], attempt: Resolution, contended: boolean): Promise<void> {
    const { fleet, spec, changed } = this.#options;
    const staging = (this.#staging = new Staging(batch, this.#queue.patienceMs(batch), contended));
    const began = Date.now();
    this.canary.prepare(batch);
    const [result] = await fleet.offer([member], attempt, { trial: true, signal: staging.signal });
    staging.end();
    this.#staging = undefined;
    changed(batch.flatMap(({ resources }) => resources));

    const outcome = outcomeOf(result!);
    if (outcome === 'unreachable') {
      this.failures.openInquest(member, this.canary.bootId, [...this.canary.candidates, ...batch], attempt);
      this.#withdraw(this.canary.trials);
    } else if (outcome.result === 'committed') {
      this.#onTrial = attempt;
      const { baselines } = outcome;
      this.canary.begin({ baselines, began, rollout: spec().rollout, ended: () => this.#trialEnded() });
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
    const { fleet, catalog, spec } = this.#options;
    const trials = this.canary.promotable(({ candidate, until }) => {
      // A watched version whose successor is being fetched is about to be superseded.
      return until === undefined || !candidate.resources.some((key) => catalog.pending.has(key));
    });
    if (trials.length === 0 || spec().suspend) return false;

    const candidates = trials.map(({ candidate }) => candidate);
    const began = Math.min(...trials.map((trial) => trial.began));
    const next = trials.length === this.canary.trials.length ? this.#onTrial : resolve(candidates);
    const rest = fleet.members.filter(
      (member) => member !== this.canary.member && fleet.isFree(member) && !member.fault,
    );
    const outcomes = (await fleet.offer(rest, next, { trial: false })).map(outcomeOf);
    const failures = outcomes.flatMap((outcome, index) => {
      const member = rest[index]!;
      const counts = outcome !== 'unreachable' && isConnected(member) && !member.pod.terminating;
      return counts && outcome.result === 'failed' ? outcome.failures : [];
    });
    if (failures.length > 0) {
      this.failures.record(failures, candidates, next, began);
      this.#withdraw(trials);
      return true;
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
