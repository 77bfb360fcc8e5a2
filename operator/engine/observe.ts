import type { PodStatus } from '../../crds/index.ts';
import type { Fault } from '../../runtime/protocol/index.ts';
import type { Catalog } from '../inputs/catalog.ts';
import type { RolloutDriver } from '../rollout/driver.ts';
import { failureUnder } from '../rollout/phases/probation.ts';
import { changesIn, isServing } from '../rollout/state/draft.ts';
import type { PendingChange, PodState, RolloutState } from '../rollout/state/types.ts';
import { bounded, statusFault } from '../status/bounds.ts';
import { coordinationStatus } from '../status/coordination.ts';
import { inPod } from '../status/running.ts';
import type { Observation, Progress, ServingPod } from '../status/types.ts';
import type { Listeners } from './listeners.ts';
import type { Members } from './members.ts';
import type { StateWriter } from './state-writer.ts';
import type { Summary } from './types.ts';

export interface Parts {
  catalog: Catalog;
  rollout: RolloutDriver;
  writer: StateWriter;
  listeners: Listeners;
  members: Members;
}

/** A snapshot of the engine's parts, for the pure functions that derive statuses. */
export function observe({ catalog, rollout: { state }, writer, listeners, members }: Parts): Observation {
  const pods = [...state.pods.values()];
  const coordinator = state.stored.coordinator?.holder?.pod;
  const rank = ({ name, synced }: PodState): number => (name === coordinator ? -1 : Number(synced === 'trial'));
  const serving = pods.filter(isServing).sort((a, b) => rank(a) - rank(b) || a.name.localeCompare(b.name));
  // A resource has two changes while one supersedes the other. Its status is about the one that it asks for.
  const changes = [...state.changes.values()].filter(({ wanted }) => wanted);
  const shared = [...state.probations.values()].filter(({ resources }) => resources.length > 1);
  return {
    runtime: {
      suspended: state.spec.suspend,
      hasPods: pods.some(({ report }) => report),
      hasBroker: members.hasBroker,
    },
    good: state.stored.resolution,
    saved: writer.saved.resolution,
    saveFault: writer.fault,
    systemPackages: state.stored.systemPackages,
    pods: serving.map(servingPod),
    holds: state.holds,
    refusals: state.refusals,
    records: state.stored.records,
    quarantines: [...state.quarantines.values()].flat(),
    probationOf(key) {
      const probation = state.probations.get(key) ?? shared.find(({ resources }) => resources.includes(key));
      return probation && { ...probation, failure: failureUnder(state, probation.id) };
    },
    changes: new Map(changes.flatMap((change) => change.resources.map((key) => [key, progressOf(state, change)]))),
    fetching: catalog.pending.size > 0,
    listenersOf: (pid) => listeners.of(pid),
  };
}

function progressOf({ canary, pods }: RolloutState, { phase }: PendingChange): Progress {
  if (phase.name === 'AwaitingCanary') return { phase: phase.name, pod: phase.outage.pod };
  if (phase.name !== 'Promoting')
    return { phase: phase.name, pod: canary, ...('trial' in phase && { until: phase.trial.until }) };
  const slow = [...pods.values()].find(({ promotions }) => promotions.includes(phase.promotion));
  return { phase: phase.name, pod: slow?.name };
}

function servingPod({ name, confirmed, report, fault: podFault }: PodState): ServingPod {
  const { bundle, fault } = report?.crash ?? {};
  const crash = bundle !== undefined && fault ? { bundle, fault } : undefined;
  return { name, confirmed, bundles: report?.bundles ?? new Map(), fault: podFault, crash };
}

export function summarize({ catalog, rollout: { state }, writer, members }: Parts): Summary {
  const isWatching = changesIn(state, 'Observing', 'Passed').some(({ phase }) => phase.trial.until);
  const stateOf = ({ name, connected, synced, report }: PodState): PodStatus['state'] => {
    if (!connected) return 'Unreachable';
    if (name === state.canary && isWatching) return 'Canary';
    // A pod that is taking a change is not behind: saying so would cost a write for every change.
    // Nor is one that a new engine has yet to get round to.
    return synced || (state.mode !== 'running' && report?.running === 'stable') ? 'Current' : 'Updating';
  };
  const pods = [...state.pods.values()].filter(({ terminating }) => !terminating);
  const held = [...state.refusals, ...state.holds].filter(([key]) => !catalog.entries.has(key));
  const fault = writer.fault ?? rolloutFault(state, pods);
  return {
    bundles: state.stored.resolution.plan.bundles.size,
    pods: pods.map((pod) => ({ name: pod.name, state: stateOf(pod) })).sort((a, b) => a.name.localeCompare(b.name)),
    heldRemovals: bounded(held.map(([key, entry]) => statusFault(entry.fault, key))),
    coordination: coordinationStatus(state, members),
    fault: fault && bounded(statusFault(fault)),
  };
}

/** What no resource's status tells: a pod that cannot catch up, or a failed change that belongs to no resource. */
function rolloutFault(state: RolloutState, pods: PodState[]): Fault | undefined {
  const behind = pods.find(({ fault }) => fault);
  if (behind) return inPod(behind.name, behind.fault!);
  return changesIn(state, 'Queued').find(({ phase }) => phase.retry)?.phase.retry!.fault;
}
