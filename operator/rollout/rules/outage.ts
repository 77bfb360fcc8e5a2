import type { Crash, Failure, Fault, Plan } from '../../../runtime/protocol/index.ts';
import type { PlannedChange } from './change.ts';
import { FAULTS } from './faults.ts';

/** What is known of a canary pod whose process has ended, or has been silent for too long. */
export interface Ending {
  pod: string;
  /** Whether a new process has connected. */
  restarted: boolean;
  crash?: Crash;
  /** What it had been given. */
  plan: Plan;
  lastTermination?: string;
}

export function failureOf(bundle: string, fault: Fault): Failure {
  return { bundle, fault, needs: { pids: [], services: [] } };
}

/**
 * The failure, if the changes that the pod had are known to have ended it. Otherwise each is to be tried again alone.
 * @param suspects each with the number of times that it was there when a pod ended before.
 */
export function explainEnding(ending: Ending, suspects: (PlannedChange & { crashes: number })[]): Failure | undefined {
  const { bundle: named, fault } = ending.crash ?? {};
  if (named && isNewVersion(ending, named) && suspects.some(({ bundles }) => bundles.includes(named))) {
    return failureOf(named, { ...fault!, transient: false });
  }
  const [only, ...others] = suspects;
  const explained = !named && fault && fault.code !== 'Crashed' && { ...fault, transient: false };
  const causedByCode = explained || ending.lastTermination === 'OOMKilled';
  if (!only || others.length > 0 || !(causedByCode || only.crashes > 0)) return undefined;
  return failureOf(only.bundles[0] ?? '', explained || lost(ending));
}

/** The version that ended the pod may be the very one that the change was about to replace. */
function isNewVersion({ crash, plan }: Ending, bundle: string): boolean {
  return crash?.digest === undefined || crash.digest === plan.bundles.get(bundle)?.digest;
}

function lost({ pod, restarted, lastTermination }: Ending): Fault {
  const ended = lastTermination === 'OOMKilled' ? 'was killed for using too much memory' : 'ended twice';
  const message = `the canary pod ${pod} ${restarted ? ended : 'stopped answering'} while it ran this change`;
  return { ...FAULTS.CanaryLost, message };
}
