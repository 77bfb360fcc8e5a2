import type { ResourceKey } from '../../crds/index.ts';
import { isObject } from '../../operator/plan/merge.ts';
import type { Json, JsonObject } from '../../runtime/protocol/index.ts';
import { table } from '../output/table.ts';
import { type Line, sections, toned } from '../output/text.ts';
import { labelOf, runningOf } from '../view/running.ts';
import type { ConfigView, View } from '../view/types.ts';

export interface EffectiveConfig extends ConfigView {
  runtime: string;
  listeners: string[];
}

/** The configurations of a PID: its own, or each instance of a factory. Without a PID, all of them. */
export function effectiveConfigs(view: View, pid?: string): EffectiveConfig[] {
  return view.runtimes.flatMap(({ name, state, resources }) =>
    (state?.configs ?? [])
      .filter((config) => pid === undefined || config.pid === pid || config.key === pid)
      .map((config) => {
        const listeners = resources.flatMap(runningOf).filter(({ pids }) => pids?.includes(config.pid));
        return { runtime: name, ...config, listeners: listeners.map(labelOf) };
      }),
  );
}

/** Objects merge and all else replaces, so these are the values that one layer decides. */
function leaves(properties: JsonObject, above: string[] = []): { path: string[]; value: Json }[] {
  return Object.entries(properties).flatMap(([key, value]) =>
    isObject(value) && Object.keys(value).length > 0
      ? leaves(value, [...above, key])
      : [{ path: [...above, key], value }],
  );
}

function valueAt(value: Json | undefined, [key, ...rest]: string[]): Json | undefined {
  if (key === undefined) return value;
  return isObject(value) && Object.hasOwn(value, key) ? valueAt(value[key], rest) : undefined;
}

export interface Decision {
  path: string;
  value: Json;
  from?: ResourceKey;
  /** What lower layers say, highest first. */
  overrides: { value: Json; from: ResourceKey }[];
}

/** Each effective value, with the layer that decides it. */
export function decisions({ properties, layers }: ConfigView): Decision[] {
  return leaves(properties).map(({ path, value }) => {
    const [winner, ...overrides] = layers.toReversed().flatMap((layer) => {
      const stated = valueAt(layer.properties, path);
      return stated === undefined ? [] : [{ value: stated, from: layer.resource }];
    });
    return { path: path.join('.'), value, from: winner?.from, overrides };
  });
}

function oneConfig(config: EffectiveConfig): Line[] {
  const { key, runtime, layers, listeners } = config;
  const rows = decisions(config).map(({ path, value, from, overrides }) => {
    const overridden = overrides.map((lower) => `${JSON.stringify(lower.value)} from ${lower.from}`);
    return [path, JSON.stringify(value), from, overridden.join(', ')];
  });
  const order: ResourceKey[] = layers.map(({ resource }) => resource);
  return [
    [toned('bold', key), ` in Runtime ${runtime}`],
    `Layers, lowest first: ${order.join(', ')}`,
    `Listeners: ${listeners.join(', ') || 'none'}`,
    ...table(['PROPERTY', 'VALUE', 'FROM', 'OVERRIDES'], rows),
  ];
}

export function configLines(configs: EffectiveConfig[]): Line[] {
  return configs.length > 0 ? sections(...configs.map(oneConfig)) : ['No configuration is in effect.'];
}
