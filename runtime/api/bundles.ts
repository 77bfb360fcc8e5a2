import type { Registration } from './registration.ts';

export interface BundleIdentity {
  readonly name: string;
  readonly version: string;
  /** Tells revisions apart, even those of one version. */
  readonly digest: string;
  /** Where its files are. */
  readonly directory: string;
}

export interface BundleInfo extends BundleIdentity {
  readonly packageJson: Readonly<Record<string, unknown>>;
  /** Imports one of its `exports`: `.`, which is the default, or `./x`. */
  import<Module = Record<string, unknown>>(subpath?: string): Promise<Module>;
}

/** When a bundle is updated, `added` has the new revision before `removed` has the old. */
export interface BundleTracker {
  added?(bundle: BundleInfo): unknown;
  /** Gets the same object that `added` got. */
  removed?(bundle: BundleInfo): unknown;
}

export interface BundlesApi {
  /** Hears of the active bundles and libraries that exist, this one included, and then of each change. */
  track(tracker: BundleTracker): Registration;
  /** Imports `name` or `name/subpath` from the highest version in `range`, with no wire to it. */
  import<Module = Record<string, unknown>>(name: string, range?: string): Promise<Module>;
}
