// How the pods of a Runtime act as one. A pod that lists the capability `coordination` speaks this.
import type { Digest } from './artifact.ts';
import type { Fault } from './fault.ts';
import type { BundleId } from './plan.ts';

const TERMS_BEGIN = Date.UTC(2025, 0);

/**
 * The term after `last`. It follows the clock, in seconds, so that it also grows when a Runtime is created again and
 * has no memory of its terms. It fits a signed 32-bit integer.
 */
export function nextTerm(last: number, now: number): number {
  return Math.max(last + 1, Math.floor((now - TERMS_BEGIN) / 1000));
}

/** How to reach the NATS server that carries a Runtime's events. Texts are given whole, and not as files. */
export interface BrokerSettings {
  /** One address, or several with commas between them. */
  url: string;
  /** Runtimes hear one another only if this is the same. */
  subject: string;
  username?: string;
  password?: string;
  token?: string;
  creds?: string;
  nkey?: string;
  tls?: { ca?: string; cert?: string; key?: string };
}

/** Times are in milliseconds since 1970. */
export interface ScheduleReport {
  bundle: BundleId;
  name: string;
  /** The factory config of the component that declared it. */
  instance?: string;
  cron: string;
  timezone: string;
  everyPod: boolean;
  lastRun?: { at: number; result: 'Running' | 'Succeeded' | 'Failed' };
  nextRun?: number;
  /** Every tick up to this time has been run or skipped. The next coordinator goes on from there. */
  through?: number;
}

export interface Migration {
  /** The package name, which outlasts a Bundle resource. */
  bundle: string;
  name: string;
  /** The version that has it. */
  digest: Digest;
}

/** A pod asks before it runs a migration that it does not know to be done. It has one request for a bundle at most. */
export interface MigrationRequest extends Migration {
  id: number;
  running: boolean;
}

/** A pod leaves out what does not concern it, and the whole report when nothing does. */
export interface CoordinationReport {
  role?: {
    /** Whether it serves a bundle with a singleton or a schedule, and is not shutting down. */
    wanted: boolean;
    /** Whether some bundle of its plan has failed to start. */
    impaired: boolean;
    /** The term that it holds, or has yet to finish giving up. */
    term?: number;
    /** Nothing of this term or an earlier one runs in this process, or ever will. */
    released: number;
    /** When the process began, by the clock of its node. */
    startedAt: number;
  };
  /** Only from a pod that has the role, or had it. */
  schedules?: ScheduleReport[];
  requests?: MigrationRequest[];
  /** The migrations that have succeeded in this pod. */
  migrated?: Migration[];
  /** Why it is not connected to the broker. */
  brokerFault?: Fault;
}

export type CoordinationOrder =
  /** On each connection, before the first plan. Without `broker`, the pod keeps the one that it has. */
  | { type: 'membership'; pod: { name: string; runtime: string; namespace: string }; broker?: BrokerSettings | null }
  /** Gives the role to this process. `schedules` are as the last coordinator left them. */
  | { type: 'lead'; term: number; schedules: ScheduleReport[] }
  /** Takes away this term and all before it. Without a term, the pod has left its Runtime, and gives up what it has. */
  | { type: 'resign'; term?: number }
  /** Answers a request with all of the bundle's migrations that are done. The pod runs the one that is not among them. */
  | { type: 'migrate'; request: number; done: string[] };

/** One line of the answer to `POST /commands` on a pod's inspect port. The last one has the exit code. */
export type CommandMessage = { output: string } | { exitCode: number; error?: string } | { fault: Fault };

/** A request for a command must have this header, which a web page cannot send to another origin. */
export const COMMAND_HEADER = 'x-graft-command';
