import type { ConfigProperties, Schema } from './config.ts';
import type { BundleContext } from './context.ts';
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

type Bound<Need> = Need extends { service: infer Name }
  ? Need extends { multiple: true }
    ? readonly ServiceOf<Name>[]
    : ServiceOf<Name> | (Need extends { optional: true } ? undefined : never)
  : ServiceOf<Need>;

/** A PID, whose config is required unless `optional`; or a factory PID, with one instance for each of its configs. */
export type ComponentConfig =
  string | { pid: string; schema?: Schema; optional?: boolean } | { factoryPid: string; schema?: Schema };

type ConfigOf<Config> = Config extends undefined
  ? undefined
  : | (Config extends { schema: Schema<infer Value> } ? Value : ConfigProperties)
    | (Config extends { optional: true } ? null : never);

export interface Provision<Config = ConfigProperties> {
  service: ServiceName;
  ranking?: number;
  /** An instance of a factory config also has the property `instance`, which is its name. */
  properties?: ServiceProperties | ((config: Config) => ServiceProperties);
}

export interface Activation<Needs = {}, Config = undefined> {
  /** References, and lists of them, that follow the providers as they come and go. */
  readonly services: { readonly [Key in keyof Needs]: Bound<Needs[Key]> };
  readonly config: ConfigOf<Config>;
  /** The name of the factory config. */
  readonly instance: Config extends { factoryPid: string } ? string : undefined;
  /** What is registered through this context ends with the instance. */
  readonly context: BundleContext;
}

export interface ComponentDefinition<Value = unknown, Needs = {}, Config = undefined> {
  name: string;
  requires?: Needs;
  config?: Config;
  /** The services under which the result of `activate` is registered. */
  provides?: ServiceName | Provision<ConfigOf<Config>> | (ServiceName | Provision<ConfigOf<Config>>)[];
  activate(activation: Activation<Needs, Config>): Value | Promise<Value>;
  /** Takes a changed config in place. Without it, a change makes a new instance. */
  modified?(value: Value, config: ConfigOf<Config>): unknown;
  deactivate?(value: Value): unknown;
}
