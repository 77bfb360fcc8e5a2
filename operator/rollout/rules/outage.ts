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
  const { bundle: named, digest, fault } = ending.crash ?? {};
  const explained = fault && fault.code !== 'Crashed' ? { ...fault, transient: false } : undefined;
  // The version that ended the pod may be the very one that the change was about to replace.
  const isNewVersion = named && (digest === undefined || digest === ending.plan.bundles.get(named)?.digest);
  if (isNewVersion && suspects.some(({ bundles }) => bundles.includes(named))) {
    return failureOf(named, { ...fault!, transient: false });
  }
  const [only, ...others] = suspects;
  const causedByCode = (explained && !named) || ending.lastTermination === 'OOMKilled';
  if (!only || others.length > 0 || !(causedByCode || only.crashes > 0)) return undefined;
  return failureOf(only.bundles[0] ?? '', (!named && explained) || lost(ending));
}

function lost({ pod, restarted, lastTermination }: Ending): Fault {
  const ended = lastTermination === 'OOMKilled' ? 'was killed for using too much memory' : 'ended twice';
  const message = `the canary pod ${pod} ${restarted ? ended : 'stopped answering'} while it ran this change`;
  return { ...FAULTS.CanaryLost, message };
}
