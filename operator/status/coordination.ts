import { type RuntimeStatus, STATUS_LIMITS } from '../../crds/index.ts';
import type { Fault, ScheduleReport } from '../../runtime/protocol/index.ts';
import { FAULTS as CONTROL_FAULTS } from '../control/faults.ts';
import type { PodState, RolloutState } from '../rollout/state/types.ts';
import { bounded, statusFault } from './bounds.ts';
import { FAULTS } from './faults.ts';
import { inPod } from './running.ts';

export type CoordinationStatus = Pick<RuntimeStatus, 'coordinator' | 'schedules' | 'migrations' | 'warnings'>;

/** What a Runtime's status says of its coordinator, its schedules, its migrations and its broker. */
export function coordinationStatus(
  { stored, pods }: Pick<RolloutState, 'stored' | 'pods'>,
  broker: { hasBroker: boolean; fault: Fault | undefined },
): CoordinationStatus {
  const { holder, term = 0, schedules: inherited = [] } = stored.coordinator ?? {};
  const pod = holder && pods.get(holder.pod);
  const schedules = pod?.report?.coordination?.schedules ?? inherited;
  const faults = [pod && silenceOf(pod), broker.fault, ...(broker.hasBroker ? brokerFaults([...pods.values()]) : [])];
  return bounded({
    coordinator: pod && { pod: pod.name, term },
    schedules: schedules.map(describeSchedule),
    migrations: stored.migrations
      ?.slice(-STATUS_LIMITS.items)
      .map(({ bundle, name, time }) => ({ bundle, name, time })),
    warnings: faults.flatMap((fault) => (fault ? [statusFault(fault)] : [])),
  });
}

function describeSchedule(schedule: ScheduleReport): NonNullable<RuntimeStatus['schedules']>[number] {
  const { lastRun, nextRun, through: _through, ...declared } = schedule;
  const time = (at: number | undefined): string | undefined => (at ? new Date(at).toISOString() : undefined);
  return { ...declared, lastRun: time(lastRun?.at), lastResult: lastRun?.result, nextRun: time(nextRun) };
}

function silenceOf({ name, connected }: PodState): Fault | undefined {
  if (connected) return undefined;
  const message = `The coordinator, pod ${name}, does not answer. It keeps the role, since it may still be at work.`;
  return { ...FAULTS.CoordinatorUnreachable, message };
}

function brokerFaults(all: PodState[]): (Fault | undefined)[] {
  const pods = all.filter(({ connected, terminating }) => connected && !terminating);
  const cutOff = pods.find(({ report }) => report?.coordination?.brokerFault);
  const old = pods.find(({ report }) => !report?.capabilities?.includes('coordination'));
  return [
    cutOff && inPod(cutOff.name, cutOff.report!.coordination!.brokerFault!),
    old && { ...CONTROL_FAULTS.RuntimeOutdated, message: `Pod ${old.name} is too old to use a broker.` },
  ];
}
