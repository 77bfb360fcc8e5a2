import type { StatusFault } from '../../crds/index.ts';
import type { KubeEvent } from '../kube/events.ts';
import { type CommonStatus, holds } from './runtime-condition.ts';

export interface AnyStatus extends CommonStatus {
  digest?: string;
  image?: string;
  members?: { digest?: string }[];
  warnings?: StatusFault[];
  probation?: { until: string };
}

/** Names the version that a ready status is about. */
export function readyVersion(status: AnyStatus | undefined): string | undefined {
  if (!status || !holds(status, 'Ready')) return undefined;
  const { observedGeneration, digest, image, members = [] } = status;
  return [observedGeneration, digest, image, ...members.map((member) => member.digest)].join();
}

/**
 * The Events that a change of status deserves. `announced` is the version that was last ready, so that becoming ready
 * again after a pod came or went is no news.
 */
export function noticesFor(before: AnyStatus | undefined, now: AnyStatus, announced: string | undefined): KubeEvent[] {
  const known = new Set(before?.warnings?.map(({ code }) => code));
  const notices = (now.warnings ?? []).filter(({ code }) => !known.has(code)).map(warning);
  const identity = ({ observedGeneration, fault }: AnyStatus): string =>
    [observedGeneration, fault?.code, fault?.message].join();
  if (now.fault && !(before && identity(before) === identity(now))) notices.push(warning(now.fault));

  const version = readyVersion(now);
  const ready = now.conditions?.find(({ type }) => type === 'Ready');
  if (ready && version && version !== announced) {
    notices.push({ type: 'Normal', reason: ready.reason, message: ready.message });
  }
  if (hasPassedProbation(before, now)) {
    notices.push({ type: 'Normal', reason: 'ProbationPassed', message: 'Its probation has ended, and it stays.' });
  }
  return notices;
}

function hasPassedProbation(before: AnyStatus | undefined, now: AnyStatus): boolean {
  const version = readyVersion(now);
  return version !== undefined && version === readyVersion(before) && !!before?.probation && !now.probation;
}

/** The place comes first, since a long message is cut short. */
function warning({ code, message, location, resource }: StatusFault): KubeEvent {
  const where = [resource, location].filter((part) => part && !message.startsWith(part));
  return { type: 'Warning', reason: code, message: [...where, message].join(': ') };
}
