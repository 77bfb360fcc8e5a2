import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import type { RolloutSpec } from '../../crds/index.ts';
import {
  type BundleId,
  type Digest,
  type Fault,
  type Outcome,
  type PodReport,
  toFault,
} from '../../runtime/protocol/index.ts';
import { backoffMs } from '../backoff.ts';
import type { PushOptions } from '../control/types.ts';
import type { Pod } from '../engine/types.ts';
import type { Resolution } from '../plan/types.ts';
import { FAULTS } from './faults.ts';

/** How long a closing fleet waits for the pods that are catching up. */
const PARTING_MS = 2000;

/** A pod, and what is known of it. */
export interface Member {
  pod: Pod;
  /** Its latest report, which outlasts the connection. */
  report?: PodReport;
  /** What it last accepted. Its process may have been told otherwise since, unless it is `synced`. */
  confirmed?: Resolution;
  synced: boolean;
  onTrial: boolean;
  busy: boolean;
  /** Why it could not be brought up to date. */
  fault?: Fault;
  failures: number;
  /** The plan that it could not take, and the wait before it is given that plan again. */
  retry?: { resolution: Resolution; timer: NodeJS.Timeout };
}

/** What the pods should run: the last good plan, but for the canary, if there is one. */
export interface Assignment {
  good: Resolution;
  canary?: { member: Member; resolution: Resolution };
}

export interface FleetOptions {
  log: Logger;
  rollout(): RolloutSpec;
  archive(digest: Digest): Promise<Buffer>;
  /** A pod came, went, connected, lost its connection, or began or ceased to serve. */
  membersChanged(): void;
  /** A pod has caught up, and is free. `before` is what it ran, if that was known for sure. */
  caughtUp(member: Member, before: Resolution | undefined): void;
  reported(bundles: BundleId[]): void;
}

export function isConnected({ pod }: Member): boolean {
  return pod.link.report !== undefined;
}

export function isServing({ pod }: Member): boolean {
  return pod.serving && !pod.terminating;
}

function cancelRetry(member: Member): void {
  clearTimeout(member.retry?.timer);
  member.retry = undefined;
}

/** A Runtime's pods. Each is kept on its assigned plan by itself, so that no pod waits for another. */
export class Fleet {
  readonly #options: FleetOptions;
  readonly #members = new Map<string, Member>();
  /** Those that were offered a change since the assignment was made, which is out of date for them. */
  readonly #offered = new Set<Member>();
  readonly #catchUps = new Set<Promise<void>>();
  #assignment?: Assignment;

  constructor(options: FleetOptions) {
    this.#options = options;
  }

  get members(): Member[] {
    return [...this.#members.values()];
  }

  get assigned(): boolean {
    return this.#assignment !== undefined;
  }

  has(member: Member): boolean {
    return this.#members.get(member.pod.name) === member;
  }

  setPods(pods: Pod[]): void {
    const before = this.#outline();
    const links = new Set(pods.map(({ link }) => link));
    for (const [name, member] of this.#members) {
      if (links.has(member.pod.link)) continue;
      cancelRetry(member);
      this.#members.delete(name);
    }
    for (const pod of pods) {
      const member = this.#members.get(pod.name) ?? this.#admit(pod);
      member.pod = { ...pod };
      this.#converge(member);
    }
    const after = this.#outline();
    if (before.length !== after.length || before.some((part, index) => part !== after[index])) {
      this.#options.membersChanged();
    }
  }

  /** Until the first assignment, pods are left as they are. */
  assign(assignment: Assignment): void {
    this.#assignment = assignment;
    this.#offered.clear();
    for (const member of this.#members.values()) this.#converge(member);
  }

  /** Begins no more pushes, and gives those under way a moment to end. */
  async close(): Promise<void> {
    this.#members.forEach(cancelRetry);
    this.#members.clear();
    await Promise.race([Promise.all(this.#catchUps), sleep(PARTING_MS, undefined, { ref: false })]);
  }

  /** Whether a change could go to this pod now. For one that cannot catch up, the change may be the cure. */
  isFree(member: Member): boolean {
    return isConnected(member) && !member.busy && (member.synced || !this.#assignment || !!member.fault);
  }

  /**
   * Pushes a change to these pods, each of which takes all of it or nothing. They are not brought back to their
   * assignment until the next {@link assign}, which must follow.
   */
  async offer(
    members: Member[],
    resolution: Resolution,
    options: Pick<PushOptions, 'trial' | 'signal'>,
  ): Promise<PromiseSettledResult<Outcome>[]> {
    for (const member of members) member.busy = true;
    const results = await Promise.allSettled(
      members.map((member) => this.#push(member, resolution, { ...options, mode: 'atomic' })),
    );
    for (const member of members) {
      member.busy = false;
      this.#offered.add(member);
    }
    return results;
  }

  #outline(): unknown[] {
    return this.members.flatMap(({ pod }) => [pod.link, pod.serving, pod.terminating]);
  }

  #admit(pod: Pod): Member {
    const member: Member = { pod, report: pod.link.report, synced: false, onTrial: false, busy: false, failures: 0 };
    this.#members.set(pod.name, member);
    pod.link.onChange((bundles) => {
      if (!this.has(member)) return;
      const { report } = pod.link;
      if (report && report.bootId !== member.report?.bootId) member.confirmed = undefined;
      member.report = report ?? member.report;
      if (bundles) return this.#options.reported(bundles);
      member.synced = false;
      cancelRetry(member);
      // A trial does not outlast the connection, which it may have ended.
      if (this.#assignment?.canary?.member === member) this.#assignment = { good: this.#assignment.good };
      this.#options.membersChanged();
      this.#converge(member);
    });
    return member;
  }

  #converge(member: Member): void {
    if (!this.#assignment || !this.has(member) || !isConnected(member)) return;
    if (member.busy || this.#offered.has(member)) return;
    const { good, canary } = this.#assignment;
    const resolution = canary?.member === member ? canary.resolution : good;
    const trial = resolution !== good;
    if (member.synced && member.confirmed === resolution && member.onTrial === trial) return;
    if (member.retry?.resolution === resolution) return;
    const catchUp = this.#catchUp(member, resolution, trial).finally(() => this.#catchUps.delete(catchUp));
    this.#catchUps.add(catchUp);
  }

  async #catchUp(member: Member, resolution: Resolution, trial: boolean): Promise<void> {
    const before = member.synced ? member.confirmed : undefined;
    cancelRetry(member);
    member.busy = true;
    try {
      const outcome = await this.#push(member, resolution, { mode: 'tolerant', trial });
      if (outcome.result !== 'committed') throw new Error(`the pod answered "${outcome.result}"`);
    } catch (error) {
      member.busy = false;
      return this.#retryLater(member, resolution, toFault(error, FAULTS.PushFailed));
    }
    member.busy = false;
    this.#converge(member);
    this.#options.caughtUp(member, before);
  }

  #retryLater(member: Member, resolution: Resolution, fault: Fault): void {
    if (!this.has(member)) return;
    member.synced = false;
    const again = (): void => {
      member.retry = undefined;
      this.#converge(member);
    };
    member.retry = { resolution, timer: setTimeout(again, backoffMs(++member.failures, 200, 30_000)) };
    if (fault.code === 'PodUnreachable') return;
    this.#options.log.warn({ pod: member.pod.name, code: fault.code }, fault.message);
    member.fault = fault;
    this.#options.membersChanged();
  }

  async #push(
    member: Member,
    resolution: Resolution,
    options: Pick<PushOptions, 'mode' | 'trial' | 'signal'>,
  ): Promise<Outcome> {
    const { startTimeoutSeconds, drainSeconds } = this.#options.rollout();
    const { archive } = this.#options;
    const outcome = await member.pod.link.push(resolution.plan, {
      ...options,
      startTimeoutSeconds,
      drainSeconds,
      archive,
    });
    if (outcome.result === 'committed') {
      Object.assign(member, { confirmed: resolution, synced: isConnected(member), onTrial: options.trial });
      Object.assign(member, { failures: 0, fault: undefined });
      cancelRetry(member);
    }
    return outcome;
  }
}
