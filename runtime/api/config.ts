import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { Registration } from './registration.ts';

/** A config's properties, when no schema says more about them. */
export type ConfigProperties = Record<string, unknown>;

/** Any Standard Schema, such as one of zod, Valibot or ArkType. */
export interface Schema<Value = unknown> {
  readonly '~standard': {
    readonly validate: StandardSchemaV1.Props<unknown, Value>['validate'];
    readonly types?: { readonly output: Value } | undefined;
  };
}

export interface ManagedService<Value = ConfigProperties> {
  schema?: Schema<Value>;
  /** Gets `null` when there is no config, unless the schema has a default for everything. A throw rejects the value. */
  updated(config: Value | null): unknown;
}

export interface ManagedServiceFactory<Value = ConfigProperties> {
  schema?: Schema<Value>;
  updated(name: string, config: Value): unknown;
  deleted?(name: string): unknown;
}

/** Calls come in order, one at a time, and only when the value changed. The first comes before any traffic. */
export interface ConfigApi {
  register<Value = ConfigProperties>(pid: string, service: ManagedService<Value>): Registration;
  registerFactory<Value = ConfigProperties>(factoryPid: string, factory: ManagedServiceFactory<Value>): Registration;
}
