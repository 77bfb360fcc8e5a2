import {
  type BundleStatus,
  type Condition,
  type ConfigStatus,
  type FeatureStatus,
  type ManagedServiceConfig,
  resourceKey,
  type ResourceKey,
  type RolloutStatus,
} from '../../crds/index.ts';
import { configKey } from '../../runtime/protocol/index.ts';
import { type Entry, retryOf } from '../inputs/catalog.ts';
import { bounded, statusFault } from './bounds.ts';
import { conditionsFor } from './conditions.ts';
import { bundlesOf, dependentsOf } from './ownership.ts';
import { describeRunning } from './running.ts';
import type { DeployableStatus, Observation } from './types.ts';
import { confirmations, resourceCondition } from './resource-condition.ts';

type Details<Status> = Omit<Status, keyof RolloutStatus>;

export interface StatusContext {
  /** The conditions that the resource had. */
  before?: Condition[];
  /** Whether it changed so lately that the rest of its `kubectl apply` may still be coming. */
  recent: boolean;
}

/** The whole status of a Bundle, a Feature or a ManagedServiceConfig. */
export function resourceStatus(entry: Entry, observation: Observation, context: StatusContext): DeployableStatus {
  const { resource, prepared } = entry;
  const key = resourceKey(resource);
  const generation = resource.metadata.generation ?? 1;
  const stalled = context.before?.find((old) => old.type === 'Stalled' && old.observedGeneration === generation);
  const { located, ...condition } = resourceCondition(entry, observation, context.recent, stalled?.reason);
  const change = observation.changes.get(key);
  const input = prepared.state === 'ready' ? prepared.input : undefined;
  const probation = observation.probationOf(key);
  const canRollBack = probation?.fallback !== undefined && probation.secondAttempt !== 'excused';
  const common: RolloutStatus = {
    observedGeneration: generation,
    conditions: conditionsFor(condition, generation, context.before),
    fault: located && statusFault(located.fault, located.at),
    pods: `${confirmations(key, input, observation)}/${observation.pods.length}`,
    lastHandledRetry: retryOf(resource),
    canary: change?.until ? { pod: change.pod!, until: new Date(change.until).toISOString() } : undefined,
    probation: probation && { until: new Date(probation.until).toISOString(), canRollBack },
  };
  if (resource.kind === 'Bundle') return bounded({ ...common, ...bundleDetails(entry, key, observation) });
  if (resource.kind === 'Feature') return bounded({ ...common, ...featureDetails(key, observation) });
  return bounded({ ...common, ...configDetails(resource, observation) });
}

function bundleDetails({ prepared }: Entry, key: ResourceKey, observation: Observation): Details<BundleStatus> {
  const [planned] = bundlesOf(observation.good, key);
  const running = planned && describeRunning(observation, planned.id);
  const ofSources = prepared.state === 'ready' ? prepared.warnings.map((fault) => statusFault(fault)) : [];
  return {
    ...running,
    warnings: [...ofSources, ...(running?.warnings ?? [])],
    neededBy: dependentsOf(observation.good, key),
  };
}

function featureDetails(key: ResourceKey, observation: Observation): Details<FeatureStatus> {
  const { good } = observation;
  const input = good.inputs.get(key);
  if (input?.kind !== 'Feature') return {};
  const { feature } = input;
  const planned = bundlesOf(good, key);
  const notes = new Map(Object.entries(good.notes.get(key) ?? {}));
  const names = [
    ...feature.bundles.map(({ name }) => name),
    ...feature.conditionals.flatMap(({ bundles }, index) => bundles.map(({ name }) => `${index}/${name}`)),
  ];
  return {
    version: feature.version,
    members: names.map((name) => {
      const id = planned.find(({ member }) => member === name)?.id;
      return { name, ...(id === undefined ? {} : describeRunning(observation, id)), note: notes.get(name) };
    }),
    neededBy: dependentsOf(good, key),
  };
}

function configDetails({ metadata, spec }: ManagedServiceConfig, observation: Observation): Details<ConfigStatus> {
  const pid = spec.factoryPid ?? spec.pid ?? metadata.name;
  const names = [...observation.listenersOf(pid)].map((id) => observation.good.plan.bundles.get(id)?.name ?? id);
  return {
    pid: configKey({ pid, instance: spec.factoryPid === undefined ? undefined : metadata.name }),
    listeners: [...new Set(names)].sort(),
  };
}
