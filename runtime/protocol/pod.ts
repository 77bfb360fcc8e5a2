import type { Digest } from './artifact.ts';
import type { CoordinationReport } from './coordination.ts';
import type { Fault } from './fault.ts';
import type { BundleId } from './plan.ts';
import type { BundleReport } from './report.ts';
import type { Findings } from './supervision.ts';

export const PORTS = {
  /** The bundles' routes. */
  http: 8080,
  /** `/livez`, `/readyz` and `/metrics`. */
  admin: 8081,
  /** Bound to the pod's loopback, so that only `port-forward` reaches it: `GET /artifacts/DIGEST`, and `/commands`. */
  inspect: 8082,
  /** Plans in and reports out, over mutual TLS. */
  control: 8443,
} as const;

/** Where the operator mounts a runtime pod's volumes, and the variables that tell the process so. */
export const POD_DIRECTORIES = {
  /** `ca.crt`, `tls.crt` and `tls.key`. */
  GRAFT_TLS_DIR: '/var/run/graft/tls',
  /** Artifacts, on disk. */
  GRAFT_DATA_DIR: '/var/lib/graft',
  /** The last good plan, in memory since it holds secret values. */
  GRAFT_STATE_DIR: '/var/run/graft/state',
} as const;

/** How the previous process in this pod ended, when it was not asked to. */
export interface Crash {
  fault: Fault;
  /** The bundle whose code was running, when that is known. */
  bundle?: BundleId;
  /** Which version of it that was. */
  digest?: Digest;
}

/**
 * `process`: it runs a bundle whose plan has `process` in processes of its own. An older pod would ignore the field.
 * `layers`: it takes an artifact without the layers that it already has. An older pod is sent the whole archive.
 */
export type Capability = 'supervision' | 'process' | 'coordination' | 'layers';

export interface PodReport {
  /** Differs for each start of the process. */
  bootId: string;
  /** What it runs: nothing yet, a plan that it would come back to after a restart, or one on trial. */
  running: 'nothing' | 'stable' | 'trial';
  /** The version of each package that the host process offers to bundles. */
  systemPackages: Record<string, string>;
  bundles: ReadonlyMap<BundleId, BundleReport>;
  crash?: Crash;
  /** What it can do that the first release could not. */
  capabilities?: Capability[];
  findings?: Findings;
  coordination?: CoordinationReport;
}
