import type { ProcessSpec } from '../../crds/index.ts';
import type { Fault } from '../../runtime/protocol/index.ts';

export interface LocalPackage {
  /** Its name as a Kubernetes object. */
  name: string;
  directory: string;
  packageName?: string;
  version?: string;
  /** What lies in the folder and is no part of the package: manifests, which may hold Secrets, and other packages. */
  exclude: string[];
  /** The process of its own that the command line or a manifest gives it. */
  process?: Partial<ProcessSpec>;
  /** Why its package.json cannot be read. */
  fault?: Fault;
}
