import type { PodStatus, ResourceKey } from '../../crds/index.ts';
import type { Catalog } from '../inputs/catalog.ts';
import { type Fleet, isConnected, isServing, type Member } from '../rollout/fleet.ts';
import type { Ledger } from '../rollout/ledger.ts';
import type { Rollouts } from '../rollout/rollouts.ts';
import { bounded, statusFault } from '../status/bounds.ts';
import { inPod } from '../status/running.ts';
import type { Observation, ServingPod } from '../status/types.ts';
import type { Listeners } from './listeners.ts';
import type { Saver } from './saver.ts';
import type { Summary } from './types.ts';

export interface Parts {
  catalog: Catalog;
  ledger: Ledger;
  fleet: Fleet;
  rollouts: Rollouts;
  saver: Saver;
  listeners: Listeners;
}

/** A snapshot of the engine's parts, for the pure functions that derive statuses. */
export function observe(parts: Parts, suspended: boolean): Observation {
  const { catalog, ledger, fleet, rollouts, saver, listeners } = parts;
  const { canary, failures, refusals } = rollouts;
  const canaryLast = (member: Member): number => Number(member === canary.member && canary.trials.length > 0);
  const members = fleet.members
    .filter(isServing)
    .sort((a, b) => canaryLast(a) - canaryLast(b) || a.pod.name.localeCompare(b.pod.name));
  const each = <Value>(keys: ResourceKey[], value: Value): [ResourceKey, Value][] => keys.map((key) => [key, value]);
  return {
    runtime: { suspended, hasPods: fleet.members.some(({ report }) => report) },
    good: ledger.good,
    saved: saver.saved.resolution,
    saveFault: saver.fault,
    systemPackages: ledger.state.systemPackages,
    pods: members.map(servingPod),
    holds: ledger.holds,
    refusals,
    trials: new Map(
      canary.trials.flatMap(({ candidate, until }) =>
        each(candidate.resources, { pod: canary.member!.pod.name, until }),
      ),
    ),
    suspects: new Map(
      failures.inquests.flatMap(({ suspects, member }) =>
        suspects.flatMap(({ resources }) => each(resources, member.pod.name)),
      ),
    ),
    fetching: catalog.pending.size > 0,
    listenersOf: (pid) => listeners.of(pid),
  };
}

function servingPod({ pod, confirmed, report }: Member): ServingPod {
  const { bundle, fault } = report?.crash ?? {};
  const crash = bundle !== undefined && fault ? { bundle, fault } : undefined;
  return { name: pod.name, confirmed, bundles: report?.bundles ?? new Map(), crash };
}

export function summarize({ catalog, ledger, fleet, rollouts, saver }: Parts): Summary {
  const stateOf = (member: Member): PodStatus['state'] => {
    if (!isConnected(member)) return 'Unreachable';
    if (member === rollouts.canary.member && rollouts.canary.trials.some(({ until }) => until)) return 'Canary';
    // A pod that is taking a change is not behind: saying so would cost a write for every change.
    // Nor is one that a new engine has yet to get round to.
    return member.synced || (!fleet.assigned && member.report?.running === 'stable') ? 'Current' : 'Updating';
  };
  const members = fleet.members.filter(({ pod }) => !pod.terminating);
  const held = [...rollouts.refusals, ...ledger.holds].filter(([key]) => !catalog.entries.has(key));
  const behind = members.find(({ fault }) => fault);
  const fault = saver.fault ?? (behind && inPod(behind.pod.name, behind.fault!));
  return {
    bundles: ledger.good.plan.bundles.size,
    pods: members
      .map((member) => ({ name: member.pod.name, state: stateOf(member) }))
      .sort((a, b) => a.name.localeCompare(b.name)),
    heldRemovals: bounded(held.map(([key, entry]) => statusFault(entry.fault, key))),
    fault: fault && bounded(statusFault(fault)),
  };
}
