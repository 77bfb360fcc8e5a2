import type { Digest } from './artifact.ts';

export type Json = string | number | boolean | null | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };

/** A bundle's identity within a Runtime. It outlives updates, and means nothing to a pod. */
export type BundleId = string;

/** The target of a wire to a package that the host process offers. No bundle has this id. */
export const SYSTEM = '(system)';

export interface PlannedBundle {
  name: string;
  version: string;
  digest: Digest;
  /** For each peer, who provides it. An optional peer that nobody provides is absent. */
  wires: Record<string, BundleId | typeof SYSTEM>;
  /** A stopped bundle is not started, but others can still import it. */
  state: 'Active' | 'Stopped';
  startLevel: number;
  updateStrategy: 'Overlap' | 'Recreate';
  /** Set when it runs in processes of its own. Only a pod with the capability `process` may be sent it. */
  process?: PlannedProcess;
}

/** The planner resolves the defaults. A change to any field starts new processes, as changed code does. */
export interface PlannedProcess {
  /**
   * Makes it an ordinary server, which gets the requests under this prefix: `/`, or a path with no slash at its end.
   * Without it, the entry is imported and its `start` is called.
   */
  route?: string;
  /** Only with `route`: it gets only the requests for this host name, which is in lower case and has no port. */
  host?: string;
  /**
   * The file to run, as a path in the artifact. When it is absent, a server runs the manifest's `start` if there is one,
   * and everything else runs the manifest's `activator`.
   */
  entry?: string;
  /** The PID whose properties are its environment. The plan need not have a config for it. */
  config?: string;
  /** For each process, heap and native memory together. Without it, only the pod's own limit applies. */
  memoryBytes?: number;
  /** How many processes each pod runs. More than one needs `route`. */
  instances: number;
  /** Only a pod sets it, for a quarantined bundle. That keeps the pod's variables, and gets a share of its memory. */
  moved?: true;
}

/** A PID, or `factoryPid~instance`. A PID cannot hold `~`. */
export type ConfigKey = string;

export interface PlannedConfig {
  /** The PID, or with `instance` the factory PID. */
  pid: string;
  instance?: string;
  /** Every layer merged, but for the schema's defaults. */
  properties: JsonObject;
  /** The values that came from Secrets. They are masked in all that leaves the pod. */
  secrets: string[];
}

export function configKey({ pid, instance }: { pid: string; instance?: string }): ConfigKey {
  return instance === undefined ? pid : `${pid}~${instance}`;
}

export function parseConfigKey(key: ConfigKey): { pid: string; instance?: string } {
  const at = key.indexOf('~');
  return at < 0 ? { pid: key } : { pid: key.slice(0, at), instance: key.slice(at + 1) };
}

/**
 * All that a pod should run. Plans and their entries are immutable, and an entry that did not change is usually the
 * same object as before: compare by identity first, then by value.
 */
export interface Plan {
  bundles: ReadonlyMap<BundleId, PlannedBundle>;
  configs: ReadonlyMap<ConfigKey, PlannedConfig>;
}

export const EMPTY_PLAN: Plan = { bundles: new Map(), configs: new Map() };

export interface ApplyOptions {
  /**
   * `atomic`: one failure discards the whole change. `tolerant`: what works goes in; what fails keeps its old version
   * if it has one, shows in the report, and is tried again by the pod with backoff.
   */
  mode: 'atomic' | 'tolerant';
  startTimeoutSeconds: number;
  drainSeconds: number;
}
