import type { Digest } from './artifact.ts';
import type { Fault } from './fault.ts';
import type { BundleId, ConfigKey, JsonObject } from './plan.ts';

/** A bundle that makes up a service name for each request must not send a report for each. */
export const MOST_USES = 100;

export interface ServiceReport {
  name: string;
  ranking: number;
  properties: JsonObject;
}

export interface ComponentReport {
  name: string;
  /** The factory config that this instance is for. */
  instance?: string;
  /** `Idle`: a factory that has no config, and so no instance; or a singleton in a pod that does not coordinate. */
  state: 'Active' | 'Idle' | 'Waiting' | 'Failed';
  /** What a waiting component lacks. */
  missing?: { kind: 'service' | 'config'; name: string; filter?: string }[];
  /** The services that it would register, were it active. */
  provides?: string[];
  /** For people: what it waits for, the cycle that it is in, or why it failed. */
  message?: string;
}

/** One property of a config, as a bundle's schema describes it. */
export interface PropertyReport {
  /** With dots, for one inside an object. */
  name: string;
  type: string;
  required: boolean;
  /** As JSON. */
  default?: string;
  description?: string;
}

/** The processes of a revision that runs outside the pod's own. */
export interface ProcessReport {
  /** How many serve now. While it is fewer than the plan's `instances`, the bundle is also `unhealthy`. */
  running: number;
  /** How often one of this revision's processes has ended unasked, or was ended for a hang or for its memory. */
  restarts: number;
  /** Why the latest one ended: `ProcessExited`, `ProcessHung` or `ProcessOutOfMemory`. */
  lastExit?: Fault;
  /** The last lines that it wrote, masked. */
  lastOutput?: string;
}

/** One bundle as a pod runs it. It holds no counters, so it changes only when something happened. */
export interface BundleReport {
  /** The revision that serves. Absent when none does. */
  digest?: Digest;
  /** `Failed`: the planned revision could not start in this pod, and `fault` says why. */
  state: 'Active' | 'Library' | 'Stopped' | 'Failed';
  fault?: Fault;
  /** Set when it exports no `start` and nobody has imported it through `context.bundles`. */
  noStart?: {
    /** What its entry exports that was probably meant to be `start`. */
    lookalike?: string;
    /** Set when it listens on a port or exports a `fetch` handler: it is an ordinary server, and needs `process.route`. */
    server?: true;
  };
  /** Why the planned version is kept out of the pod's process. */
  quarantined?: Fault;
  /** Present while it runs in processes of its own. Together with `quarantined`, it means that the pod moved it there. */
  process?: ProcessReport;
  /** Why `context.health` fails now. */
  unhealthy?: Fault;
  /** The latest fault that did not stop the bundle: an uncaught error, a `stop` that timed out. */
  lastError?: Fault;
  /** Replaced revisions that are still in memory after their drain. */
  leaks: Digest[];
  routes: string[];
  services: ServiceReport[];
  /** The first {@link MOST_USES} service names that the revision has asked for, found or not, sorted. */
  uses?: string[];
  components: ComponentReport[];
  /** The PIDs and factory PIDs that it listens to. */
  pids: string[];
  /** The schemas of those PIDs that have one which can describe itself. */
  schemas?: { pid: string; properties: PropertyReport[] }[];
  /** Set once it has published an event for every pod. */
  broadcasts?: true;
  /** Planned values that it refused, under a tolerant apply. */
  rejected: { config: ConfigKey; fault: Fault }[];
}

/** How a bundle failed, in a form that lets a pod tell whether another version fails alike. Only pods look into it. */
export type Symptom = JsonObject;

/** The counters of the revision that serves. */
export interface Vitals {
  requests: number;
  /** Responses with a 5xx status, and requests that got no answer. Both are among `requests`. */
  errors: number;
  /** How many of the errors got no answer. */
  unanswered?: number;
  /** For how many milliseconds the oldest request that may yet count as unanswered has waited. */
  waitingMs?: number;
  /** Where the recent errors were. */
  symptom?: Symptom;
  uncaught: number;
  lastError?: Fault;
  unhealthy?: Fault;
}

/** What a bundle's later {@link Vitals} are judged against: its counters at the commit, and how it fared before. */
export interface Baseline extends Pick<Vitals, 'requests' | 'errors' | 'uncaught'> {
  /** The share of 5xx responses, 0 to 1, in about the minute before the commit. */
  errorRate: number;
  /** Whether it was unhealthy, or throwing uncaught errors, in that time. */
  troubled: boolean;
}

/** Why a bundle or a config could not go in. */
export interface Failure {
  bundle: BundleId;
  /** Set when the bundle refused this config's value. */
  config?: ConfigKey;
  fault: Fault;
  /** What the failed revision had asked for. A change to either is a reason to try it again. */
  needs: { pids: string[]; services: string[] };
  /** Set when it failed after it had started. */
  symptom?: Symptom;
}

export type Outcome =
  | {
      result: 'committed';
      /** For each bundle that the change may affect: those restaged or configured, and their services' users. */
      baselines: Record<BundleId, Baseline>;
    }
  | { result: 'failed'; failures: Failure[] }
  /** Called off before the commit. Nothing changed. */
  | { result: 'aborted' };
