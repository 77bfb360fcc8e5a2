import type { ResourceKey } from '../../crds/index.ts';
import { isObject } from '../../operator/plan/merge.ts';
import type { Json, JsonObject } from '../../runtime/protocol/index.ts';
import { listingLines, table } from '../output/table.ts';
import { type Line, sections, toned } from '../output/text.ts';
import { labelOf, runningOf } from '../view/running.ts';
import type { ConfigView, View } from '../view/types.ts';
import { type PidSchema, pidSchemas, schemaListing } from './schemas.ts';

export interface EffectiveConfig extends ConfigView {
  runtime: string;
  listeners: string[];
  /** Absent when no listener has one. */
  schemas?: PidSchema[];
}

/** The configurations of a PID: its own, or each instance of a factory. Without a PID, all of them. */
export function effectiveConfigs(view: View, pid?: string): EffectiveConfig[] {
  const described = pidSchemas(view, pid);
  return view.runtimes.flatMap(({ name, state, resources }) =>
    (state?.configs ?? [])
      .filter((config) => pid === undefined || config.pid === pid || config.key === pid)
      .map((config) => {
        const listeners = resources.flatMap(runningOf).filter(({ pids }) => pids?.includes(config.pid));
        const schemas = described.filter((schema) => schema.runtime === name && schema.pid === config.pid);
        return { runtime: name, ...config, listeners: listeners.map(labelOf), ...(schemas.length > 0 && { schemas }) };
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

function oneSchema(schema: PidSchema): Line[] {
  const { pid, runtime, bundle } = schema;
  return [
    ['Schema of ', toned('bold', pid), ` in Runtime ${runtime}, from ${bundle}`],
    ...listingLines(schemaListing(schema)),
  ];
}

/** A PID that has a schema and no value, in the form of one that has both. */
export function unconfigured(schema: PidSchema): EffectiveConfig {
  const { runtime, pid, bundle } = schema;
  return { runtime, key: pid, pid, properties: {}, layers: [], listeners: [bundle], schemas: [schema] };
}

export function configLines(configs: EffectiveConfig[], schemas: PidSchema[] = []): Line[] {
  const values = configs.length > 0 ? configs.map(oneConfig) : [['No configuration is in effect.']];
  return sections(...values, ...schemas.map(oneSchema));
}
