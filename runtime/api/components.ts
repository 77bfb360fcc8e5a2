import type { ConfigProperties, Schema } from './config.ts';
import type { ServiceFilter, ServiceName, ServiceOf, ServiceProperties } from './services.ts';

export interface Requirement {
  service: ServiceName;
  filter?: ServiceFilter;
  /** The component runs without a provider too. */
  optional?: boolean;
  /** All providers, best first. Unless it is also `optional`, there must be one. */
  multiple?: boolean;
  /** Makes a new instance whenever the providers change, for an `activate` that keeps something of theirs. */
  rebuild?: boolean;
}

export type Requirements = Record<string, ServiceName | Requirement>;

export type Bound<Need> = Need extends { service: infer Name }
  ? Need extends { multiple: true }
    ? readonly ServiceOf<Name>[]
    : ServiceOf<Name> | (Need extends { optional: true } ? undefined : never)
  : ServiceOf<Need>;

/** A PID, whose config is required unless `optional`; or a factory PID, with one instance for each of its configs. */
export type ComponentConfig =
  string | { pid: string; schema?: Schema; optional?: boolean } | { factoryPid: string; schema?: Schema };

export type ConfigOf<Config> = Config extends undefined
  ? undefined
  : | (Config extends { schema: Schema<infer Value> } ? Value : ConfigProperties)
    | (Config extends { optional: true } ? null : never);

export interface Provision<Config = ConfigProperties> {
  service: ServiceName;
  ranking?: number;
  /** An instance of a factory config also has the property `instance`, which is its name. */
  properties?: ServiceProperties | ((config: Config) => ServiceProperties);
}
