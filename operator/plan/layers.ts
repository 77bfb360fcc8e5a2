import type { ResourceKey } from '../../crds/index.ts';
import { type ConfigKey, configKey, type PlannedConfig } from '../../runtime/protocol/index.ts';
import { mergeProperties } from './merge.ts';
import { compareText, groupBy } from './collections.ts';
import type { ConfigInput, Inputs, Layer } from './types.ts';

export interface ListedConfig {
  resource: ResourceKey;
  config: ConfigInput;
}

/** Lays the ManagedServiceConfigs over the Features' `defaults`, which are given lowest first. */
export function layerConfigs(
  defaults: ListedConfig[],
  inputs: Inputs,
): { configs: Map<ConfigKey, PlannedConfig>; layers: Map<ConfigKey, Layer[]> } {
  const managed = [...inputs]
    .flatMap(([resource, input]) => (input.kind === 'ManagedServiceConfig' ? [{ resource, ...input }] : []))
    .sort((a, b) => a.priority - b.priority || compareText(a.resource, b.resource));
  const stacks = [...groupBy([...defaults, ...managed], ({ config }) => configKey(config))];
  return {
    configs: new Map(stacks.map(([key, stack]) => [key, merge(stack.map(({ config }) => config))])),
    layers: new Map(stacks.map(([key, stack]) => [key, stack.map(toLayer)])),
  };
}

function toLayer({ resource, config: { properties, secretPaths } }: ListedConfig): Layer {
  return { resource, properties, secretPaths };
}

function merge(stack: ConfigInput[]): PlannedConfig {
  const { pid, instance } = stack[0]!;
  return {
    pid,
    ...(instance !== undefined && { instance }),
    properties: stack.map(({ properties }) => properties).reduce(mergeProperties),
    secrets: [...new Set(stack.flatMap(({ secrets }) => secrets))],
  };
}
