import type { ResourceKey } from '../../crds/index.ts';
import { type BundleId, configKey, type Fault, type ProcessReport } from '../../runtime/protocol/index.ts';
import { configsOf } from '../inputs/prepare.ts';
import type { Input } from '../plan/types.ts';
import { FAULTS } from '../rollout/rules/faults.ts';
import { bundlesOf, ownersOf } from './ownership.ts';
import { inPod, reportsOf } from './running.ts';
import type { Observation } from './types.ts';

export interface LocatedFault {
  fault: Fault;
  /** The member, or the other resource, that is at fault. */
  at?: string;
}

/** What is wrong with a version that is deployed. */
export function failureOfDeployed(key: ResourceKey, input: Input, observation: Observation): LocatedFault | undefined {
  return (
    quarantineOf(key, observation) ??
    failureInPods(key, input, observation) ??
    failureOnProbation(key, observation) ??
    failureOnDemand(key, observation)
  );
}

export function quarantineOf(key: ResourceKey, observation: Observation): LocatedFault | undefined {
  const { good, quarantines } = observation;
  for (const { bundle, pod, fault } of quarantines) {
    const owner = good.owners.get(bundle)?.find(({ resource }) => resource === key);
    if (!owner) continue;
    const message = `${inPod(pod, fault).message} ${placeOfQuarantined(observation, bundle)}`;
    const remedy = `${fault.remedy} ${FAULTS.Quarantined.remedy}`;
    return { fault: { ...fault, code: FAULTS.Quarantined.code, message, remedy }, at: owner.member };
  }
  return undefined;
}

function placeOfQuarantined(observation: Observation, id: BundleId): string {
  const reports = reportsOf(observation, id).filter(({ report }) => report.quarantined);
  const stopped = reports.filter(({ report }) => !report.process).map(({ pod }) => pod);
  if (stopped.length === reports.length) return 'It is stopped in every pod, and its routes answer 503.';
  const moved = 'It has moved to a process of its own, and keeps serving there';
  return stopped.length === 0 ? `${moved}.` : `${moved}, but is stopped in pod ${stopped.join(', ')}.`;
}

/** It has not gone back, since there is no way back or it was not the cause. */
function failureOnProbation(key: ResourceKey, { good, probationOf }: Observation): LocatedFault | undefined {
  const { failure, fallback } = probationOf(key) ?? {};
  if (!failure) return undefined;
  const owner = good.owners.get(failure.bundle)?.find(({ resource }) => resource === key);
  // A new config that came with a new bundle is not stalled on the bundle's account.
  if (!owner && !fallback) return undefined;
  return { fault: inPod(failure.pod, failure.fault), at: owner ? owner.member : ownersOf(good, [failure.bundle])[0] };
}

/** A pod that joined later may fail where the others did not. */
function failureInPods(key: ResourceKey, input: Input, observation: Observation): LocatedFault | undefined {
  for (const { id, member } of bundlesOf(observation.good, key)) {
    const failed = reportsOf(observation, id).find(
      ({ report }) => report.state === 'Failed' && report.fault && !report.quarantined,
    );
    if (failed) return { fault: inPod(failed.pod, failed.report.fault!), at: member };
  }
  for (const config of configsOf(input)) {
    const reports = [...observation.listenersOf(config.pid)].flatMap((id) => reportsOf(observation, id));
    for (const { pod, report } of reports) {
      const rejection = report.rejected.find((one) => one.config === configKey(config));
      if (rejection) return { fault: inPod(pod, rejection.fault) };
    }
  }
  return undefined;
}

/** A process that has ended, and whose successor does not serve yet. */
export function missingProcess(key: ResourceKey, observation: Observation): (LocatedFault & ProcessReport) | undefined {
  for (const { id, member } of bundlesOf(observation.good, key)) {
    const instances = observation.good.plan.bundles.get(id)?.process?.instances ?? 1;
    for (const { pod, report } of reportsOf(observation, id)) {
      const { process } = report;
      if (process?.lastExit && process.running < instances)
        return { ...process, fault: inPod(pod, process.lastExit), at: member };
    }
  }
  return undefined;
}

/** An on-demand resource is in the plan before anything needs it, and may fail only when something does. */
function failureOnDemand(key: ResourceKey, { good, holds }: Observation): LocatedFault | undefined {
  if (holds.size === 0 || bundlesOf(good, key).length > 0) return undefined;
  const hold = [...holds.values()].find(({ culprit }) => culprit === key);
  return hold && { fault: hold.fault, at: hold.member };
}
