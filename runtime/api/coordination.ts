/** Where a bundle runs. */
export interface PodIdentity {
  readonly name: string;
  readonly runtime: string;
  readonly namespace: string;
}

export interface ScheduleOptions {
  /** An IANA name, such as `Europe/Paris`. Default: `UTC`. */
  timezone?: string;
  /** Runs the job in each pod, and not only in the coordinator. */
  everyPod?: boolean;
}

export interface ScheduledRun {
  /** The tick that this run is for. It is the same in every pod, and may be a little while ago. */
  readonly scheduledAt: Date;
  /** Aborted when the pod gives up the coordinator's role, which waits for the run, or when the bundle stops. */
  readonly signal: AbortSignal;
  /** The coordinator's term. It is 0 with `everyPod`. */
  readonly term: number;
}

export type Job = (run: ScheduledRun) => unknown;
