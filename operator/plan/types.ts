import type { BundleFields, ResourceKey } from '../../crds/index.ts';
import type {
  BundleId,
  ConfigKey,
  Digest,
  Fault,
  JsonObject,
  Manifest,
  Plan,
  PlannedConfig,
  PlannedProcess,
} from '../../runtime/protocol/index.ts';

/** A bundle, or a Feature's member, once its source is packed. */
export interface BundleInput extends Pick<BundleFields, 'state' | 'install' | 'startLevel' | 'updateStrategy'> {
  /** The object's or the member's name, which need not be the package's. */
  name: string;
  digest: Digest;
  manifest: Manifest;
  process?: PlannedProcess;
}

/** One layer of a configuration, with its references read. */
export interface ConfigInput extends PlannedConfig {
  /** The paths within `properties` whose values came from Secrets. */
  secretPaths: string[][];
}

export interface Contents {
  bundles: BundleInput[];
  configs: ConfigInput[];
}

export interface FeatureInput extends Contents {
  name: string;
  version: string;
  install: 'Always' | 'OnDemand';
  requires: { name: string; version: string }[];
  conditionals: (Contents & { when: string[] })[];
}

/**
 * A resource as the planner sees it: plain, immutable data with nothing left to fetch. Two inputs are the same
 * exactly when their fingerprints are, and an unchanged input is usually the same object as before.
 */
export type Input = { fingerprint: string } & (
  | { kind: 'Bundle'; bundle: BundleInput }
  | { kind: 'Feature'; feature: FeatureInput }
  | { kind: 'ManagedServiceConfig'; config: ConfigInput; priority: number }
);

export type Inputs = ReadonlyMap<ResourceKey, Input>;

/** The version of each package that the host process offers. */
export type SystemPackages = Readonly<Record<string, string>>;

/** A resource that lists a bundle. */
export interface Owner {
  resource: ResourceKey;
  /** Set for a Feature. Here and in notes and refusals, a conditional's member is `INDEX/NAME`. */
  member?: string;
}

export interface Layer {
  resource: ResourceKey;
  properties: JsonObject;
  secretPaths: string[][];
}

/** A plan, the inputs that it was made from, and the reason for each part. It survives JSON, but for its Maps. */
export interface Resolution {
  /** The inputs in effect: for a held resource its last good one, and those of held removals too. */
  inputs: Inputs;
  plan: Plan;
  /** Who lists each planned bundle. A bundle that Features share has several owners. */
  owners: ReadonlyMap<BundleId, Owner[]>;
  /** What each planned config was merged from, lowest first. */
  layers: ReadonlyMap<ConfigKey, Layer[]>;
  /** The installed Features, each with the Features that it is wired to. */
  features: ReadonlyMap<ResourceKey, ResourceKey[]>;
  /** For each Feature, why some of its members are not in the plan: overridden, conditional, or not needed. */
  notes: ReadonlyMap<ResourceKey, Record<string, string>>;
  /** What it was planned against. It need not be stored: without it, the next plan checks every wire. */
  systemPackages?: SystemPackages;
}

/** Why a desired input, or a removal, is not in effect. */
export interface Refusal {
  /** `waiting`: something that it needs is absent, and may yet be applied. `held`: it conflicts with what is there. */
  type: 'waiting' | 'held';
  fault: Fault;
  /** The Feature's member that is at fault. */
  member?: string;
  /** The next link in the chain: the resource that would break, or that would provide what is missing if it could. */
  cause?: ResourceKey;
  /** What nobody provides. */
  missing?: { kind: 'package' | 'feature'; name: string; range: string };
}

export interface PlanRequest {
  /** What should be in effect. A resource that is in `previous` and not here is to be removed. */
  desired: Inputs;
  /** The last good resolution. Wires and bundle ids stay as they are there, unless they must move. */
  previous: Resolution;
  systemPackages: SystemPackages;
}

export interface PlanResult {
  resolution: Resolution;
  /** An entry for each resource whose input in `resolution` is not the desired one. */
  refusals: ReadonlyMap<ResourceKey, Refusal>;
}

/** Resources whose changes must go in together, and what they change in the plan. */
export interface Change {
  resources: ResourceKey[];
  /** Bundles that are added, removed, updated, rewired, or restaged since they are wired to one that is. */
  bundles: BundleId[];
  configs: ConfigKey[];
  /** Whether it replaces code that is running, which a first install, a removal and a config change do not. */
  replacesCode: boolean;
}

/** What going from one plan to another does in a pod. Each list is sorted, and a bundle is in at most one. */
export interface PlanDiff {
  /** Added, or set to Active. */
  start: BundleId[];
  /** Its content changes, or the process that it runs in. */
  update: BundleId[];
  /** Its content stays, and a peer comes from another provider. */
  rewire: BundleId[];
  /** Restaged only since it is wired to one that is, or since its process has a new environment. */
  restart: BundleId[];
  /** Removed, or set to Stopped. */
  stop: BundleId[];
  /** Changed with nothing started or stopped: a new start level or update strategy, or added as Stopped. */
  adjust: BundleId[];
  configs: { set: ConfigKey[]; removed: ConfigKey[] };
}
