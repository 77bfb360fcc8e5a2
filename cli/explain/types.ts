import type { StatusFault } from '../../crds/index.ts';

/** One link of a chain. */
export interface Step {
  /** `Kind/name`, then the member or the component if it is about one. */
  subject: string;
  /** A fault's code, or a condition's reason. */
  reason: string;
  message: string;
  remedy?: string;
  location?: string;
  stack?: string;
}

export interface Explanation {
  subject: string;
  /** Whether it does all that its spec asks. */
  healthy: boolean;
  /** Each leads from the subject to a root cause, or to what has it installed. */
  chains: Step[][];
  /** What serves meanwhile. */
  serving?: string;
  /** Trouble that does not stop it. */
  warnings: StatusFault[];
}
