import { type Deployable, type Runtime, RUNTIME_LABEL } from '../../crds/index.ts';
import { Mirror } from '../kube/mirror.ts';
import {
  type DataObject,
  DEPLOYMENTS,
  DISRUPTION_BUDGETS,
  graftType,
  type KubeObject,
  PODS,
  type ResourceType,
  SECRETS,
  SERVICES,
} from '../kube/objects.ts';
import type { DeploymentObject, DisruptionBudget, Service } from '../workload/children.ts';
import { MANIFEST_LABEL } from '../workload/manifest.ts';
import { CERTIFICATES_LABEL } from '../workload/names.ts';
import { type Context, watchFailed } from './context.ts';
import { type PodObject, trimPod } from './pod-facts.ts';

export interface Caches {
  runtimes: Mirror<Runtime>;
  deployables: Record<Deployable['kind'], Mirror<Deployable>>;
  deployments: Mirror<DeploymentObject>;
  services: Mirror<Service>;
  budgets: Mirror<DisruptionBudget>;
  certificates: Mirror<DataObject>;
  manifests: Mirror<DataObject>;
  pods: Mirror<PodObject>;
  /** Nothing may act before this: to a cache that is still filling, everything looks deleted. */
  synced: Promise<unknown>;
}

/** Watches one namespace, or all. Of the built-in kinds it holds only what belongs to Runtimes. */
export function openCaches(context: Context, namespace: string | undefined): Caches {
  const lists: Promise<void>[] = [];
  function mirror<T extends KubeObject>(type: ResourceType, labelSelector?: string, trim?: (it: T) => T): Mirror<T> {
    const failed = watchFailed(context, type.kind);
    const options = { selection: { labelSelector }, trim, failed, signal: context.signal };
    const result = new Mirror(context.client.collection<T>(type, namespace), options);
    lists.push(result.synced);
    return result;
  }
  return {
    runtimes: mirror(graftType('Runtime')),
    deployables: {
      Bundle: mirror(graftType('Bundle')),
      Feature: mirror(graftType('Feature')),
      ManagedServiceConfig: mirror(graftType('ManagedServiceConfig')),
    },
    deployments: mirror(DEPLOYMENTS, RUNTIME_LABEL),
    services: mirror(SERVICES, RUNTIME_LABEL),
    budgets: mirror(DISRUPTION_BUDGETS, RUNTIME_LABEL),
    certificates: mirror(SECRETS, CERTIFICATES_LABEL),
    manifests: mirror(SECRETS, MANIFEST_LABEL),
    pods: mirror(PODS, RUNTIME_LABEL, trimPod),
    synced: Promise.all(lists),
  };
}

/** An object that waits for its finalizers counts as gone. */
export function living<T extends KubeObject>(object: T | undefined): T | undefined {
  return object?.metadata.deletionTimestamp ? undefined : object;
}
