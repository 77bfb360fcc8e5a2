import type { Failure, Fault } from '../../runtime/protocol/index.ts';
import type { Resolution } from '../plan/types.ts';
import type { Candidate } from './candidate.ts';
import { FAULTS } from './faults.ts';
import type { Member } from './fleet.ts';

/** How long a silent canary may stay away before it is taken for dead. */
export const INQUEST_MS = 90_000;

/** The canary went silent. The changes that it had stay off every other pod until it is known why. */
export interface Inquest {
  member: Member;
  bootId: string | undefined;
  suspects: Candidate[];
  attempt: Resolution;
  opened: number;
}

export type Finding =
  | { type: 'open' }
  /** The connection broke, or the pod was deleted. */
  | { type: 'innocent' }
  /** The process ended, and nothing says why: each suspect is tried again alone. */
  | { type: 'unproven' }
  | { type: 'guilty'; failure: Failure };

export interface Facts {
  /** Whether the pod still exists. */
  present: boolean;
  now: number;
  strikes(suspect: Candidate): number;
}

export function conclude({ member, bootId, suspects, opened }: Inquest, facts: Facts): Finding {
  const { pod } = member;
  const { report } = pod.link;
  if (!facts.present || pod.terminating || (report && report.bootId === bootId)) return { type: 'innocent' };
  if (!report && facts.now - opened < INQUEST_MS) return { type: 'open' };

  const crash = report?.crash;
  const guilty = (bundle: string, fault: Fault): Finding => ({
    type: 'guilty',
    failure: { bundle, fault: { ...fault, transient: false }, needs: { pids: [], services: [] } },
  });
  const named = crash?.bundle;
  if (crash && named && suspects.some(({ bundles }) => bundles.includes(named))) return guilty(named, crash.fault);

  const [only, ...others] = suspects;
  const killedForMemory = pod.lastTermination === 'OOMKilled';
  const explained = crash !== undefined && crash.fault.code !== 'Crashed';
  const byItsOwnDoing = (explained && !named) || killedForMemory;
  if (!only || others.length > 0 || !(byItsOwnDoing || facts.strikes(only) > 0)) return { type: 'unproven' };

  const how = !report ? 'stopped answering' : killedForMemory ? 'was killed for using too much memory' : 'ended twice';
  const lost = { ...FAULTS.CanaryLost, message: `the canary pod ${pod.name} ${how} while it ran this change` };
  return guilty(named ?? only.bundles[0] ?? '', explained ? crash.fault : lost);
}
