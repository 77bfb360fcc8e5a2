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
import type { PushOptions } from '../control/types.ts';
import type { Pod } from '../engine/types.ts';
import type { Resolution } from '../plan/types.ts';
import { backoff } from './backoff.ts';
import { FAULTS } from './faults.ts';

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
  retry?: NodeJS.Timeout;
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

/** A Runtime's pods. Each is kept on its assigned plan by itself, so that no pod waits for another. */
export class Fleet {
  readonly #options: FleetOptions;
  readonly #members = new Map<string, Member>();
  #assignment?: Assignment;

  constructor(options: FleetOptions) {
    this.#options = options;
  }

  get members(): Member[] {
    return [...this.#members.values()];
  }

  has(member: Member): boolean {
    return this.#members.get(member.pod.name) === member;
  }

  setPods(pods: Pod[]): void {
    const before = this.#outline();
    const links = new Set(pods.map(({ link }) => link));
    for (const [name, member] of this.#members) {
      if (links.has(member.pod.link)) continue;
      clearTimeout(member.retry);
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
    for (const member of this.#members.values()) this.#converge(member);
  }

  /** Leaves the pods as they are. */
  close(): void {
    for (const { retry } of this.#members.values()) clearTimeout(retry);
    this.#members.clear();
  }

  /** Whether a change could go to this pod now. */
  isFree(member: Member): boolean {
    return isConnected(member) && !member.busy && (member.synced || !this.#assignment);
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
    for (const member of members) member.busy = false;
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
      this.#options.membersChanged();
      this.#converge(member);
    });
    return member;
  }

  #converge(member: Member): void {
    if (!this.#assignment || !this.has(member) || !isConnected(member) || member.busy) return;
    const { good, canary } = this.#assignment;
    const resolution = canary?.member === member ? canary.resolution : good;
    const trial = resolution !== good;
    if (member.synced && member.confirmed === resolution && member.onTrial === trial) return;
    void this.#catchUp(member, resolution, trial);
  }

  async #catchUp(member: Member, resolution: Resolution, trial: boolean): Promise<void> {
    const before = member.synced ? member.confirmed : undefined;
    clearTimeout(member.retry);
    member.busy = true;
    try {
      const outcome = await this.#push(member, resolution, { mode: 'tolerant', trial });
      if (outcome.result !== 'committed') throw new Error(`the pod answered "${outcome.result}"`);
    } catch (error) {
      member.busy = false;
      return this.#retryLater(member, toFault(error, FAULTS.PushFailed));
    }
    Object.assign(member, { busy: false, failures: 0, fault: undefined });
    this.#converge(member);
    this.#options.caughtUp(member, before);
  }

  #retryLater(member: Member, fault: Fault): void {
    if (!this.has(member)) return;
    member.synced = false;
    member.retry = setTimeout(() => this.#converge(member), backoff(++member.failures, 200, 30_000));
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
    }
    return outcome;
  }
}
