import type { Crash, Failure, Fault, Plan } from '../../../runtime/protocol/index.ts';
import type { TargetChange } from './change.ts';
import { FAULTS } from './faults.ts';

/** What is known of a canary pod whose process has ended, or has been silent for too long. */
export interface PodExit {
  pod: string;
  /** Whether a new process has connected. */
  restarted: boolean;
  crash?: Crash;
  /** What it had been given. */
  plan: Plan;
  lastTermination?: string;
}

export function bareFailure(bundle: string, fault: Fault): Failure {
  return { bundle, fault, needs: { pids: [], services: [] } };
}

/**
 * The failure, if the changes that the pod had are known to have ended it. Otherwise each is to be tried again alone.
 * @param suspects each with the number of times that it was there when a pod ended before.
 */
export function explainExit(exit: PodExit, suspects: (TargetChange & { crashes: number })[]): Failure | undefined {
  const { bundle: named, fault } = exit.crash ?? {};
  if (named && isNewVersion(exit, named) && suspects.some(({ bundles }) => bundles.includes(named))) {
    return bareFailure(named, { ...fault!, transient: false });
  }
  const [only, ...others] = suspects;
  const explained = !named && fault && fault.code !== 'Crashed' && { ...fault, transient: false };
  const causedByCode = explained || wasKilledForMemory(exit);
  if (!only || others.length > 0 || !(causedByCode || only.crashes > 0)) return undefined;
  return bareFailure(only.bundles[0] ?? '', explained || lost(exit));
}

/** The version that ended the pod may be the very one that the change was about to replace. */
function isNewVersion({ crash, plan }: PodExit, bundle: string): boolean {
  return crash?.digest === undefined || crash.digest === plan.bundles.get(bundle)?.digest;
}

/** A crash that names a bundle restarts no container, so the container's last end may be an older one. */
function wasKilledForMemory({ crash, lastTermination }: PodExit): boolean {
  return crash?.bundle === undefined && lastTermination === 'OOMKilled';
}

function lost(exit: PodExit): Fault {
  const { pod, restarted } = exit;
  const ended = wasKilledForMemory(exit) ? 'was killed for using too much memory' : 'ended twice';
  const message = `the canary pod ${pod} ${restarted ? ended : 'stopped answering'} while it ran this change`;
  return { ...FAULTS.CanaryLost, message };
}
