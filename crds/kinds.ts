import { type Bundle, bundleSpec, bundleStatus } from './bundle.ts';
import { type Feature, featureSpec, featureStatus } from './feature.ts';
import { configSpec, configStatus, type ManagedServiceConfig } from './managed-service-config.ts';
import { type Runtime, runtimeSpec, runtimeStatus } from './runtime.ts';

export const KINDS = {
  Runtime: { plural: 'runtimes', spec: runtimeSpec, status: runtimeStatus },
  Bundle: { plural: 'bundles', spec: bundleSpec, status: bundleStatus },
  Feature: { plural: 'features', spec: featureSpec, status: featureStatus },
  ManagedServiceConfig: { plural: 'managedserviceconfigs', spec: configSpec, status: configStatus },
} as const;

export type Kind = keyof typeof KINDS;

/** A resource that goes into a Runtime. */
export type Deployable = Bundle | Feature | ManagedServiceConfig;

export type GraftResource = Runtime | Deployable;

/** Names a resource within its namespace. */
export type ResourceKey = `${Deployable['kind']}/${string}`;

export function resourceKey({ kind, metadata }: Pick<Deployable, 'kind' | 'metadata'>): ResourceKey {
  return `${kind}/${metadata.name}`;
}
