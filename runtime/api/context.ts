/// <reference types="node" preserve="true" />
import type { Logger } from 'pino';
import type { BundleIdentity, BundlesApi } from './bundles.ts';
import type { Command } from './commands.ts';
import type { Bound, ComponentConfig, ConfigOf, Provision, Requirements } from './components.ts';
import type { ConfigApi } from './config.ts';
import type { Job, PodIdentity, ScheduleOptions } from './coordination.ts';
import type { EventsApi } from './events.ts';
import type { HttpApi } from './http.ts';
import type { Registration } from './registration.ts';
import type { ServiceName, ServicesApi } from './services.ts';

/** Fails by throwing, or by returning `false`. */
export type HealthCheck = () => unknown;

/** What a bundle's `start` receives. All that is registered through it is withdrawn when the bundle stops. */
export interface BundleContext {
  readonly bundle: BundleIdentity;
  readonly pod: PodIdentity;
  /** Each line carries the bundle's name and version. */
  readonly log: Logger;
  /** Aborted when the bundle gets no more new requests: the time to end event streams, and to stop taking work. */
  readonly draining: AbortSignal;
  /** Aborted when the bundle stops, which is after the drain. */
  readonly signal: AbortSignal;
  /** A structured clone of what the replaced revision's `handover` returned. */
  readonly previous: unknown;
  readonly config: ConfigApi;
  readonly services: ServicesApi;
  readonly http: HttpApi;
  readonly events: EventsApi;
  readonly bundles: BundlesApi;
  /** Cleanups run after `stop`, last first, and also when `start` fails. */
  onStop(cleanup: () => unknown): Registration;
  /** The check is judged during rollouts, and shown in status. */
  health(check: HealthCheck): Registration;
  /** Runs a job in the coordinating pod at each tick of `cron`: five fields, or six with seconds first. */
  schedule(name: string, cron: string, job: Job, options?: ScheduleOptions): Registration;
  /** Runs a migration unless it has succeeded before in this Runtime. Call it in `start`, which a throw fails. */
  migrate(name: string, migration: () => unknown): Promise<void>;
  /** Adds a command to `graft run`. */
  command(name: string, command: Command): Registration;
  /** Declares a part of the bundle that runs only while it has the services and the config that it needs. */
  component<Value, const Needs extends Requirements = {}, const Config extends ComponentConfig | undefined = undefined>(
    definition: ComponentDefinition<Value, Needs, Config>,
  ): Registration;
}

/** What a bundle's entry may export. A package with neither `start` nor `stop` is a library. */
export interface Activator {
  start?(context: BundleContext): unknown;
  stop?(context: BundleContext): unknown;
  /** Its result becomes the next revision's `context.previous`. */
  handover?(context: BundleContext): unknown;
}

export interface Activation<Needs = {}, Config = undefined> {
  /** References, and lists of them, that follow the providers as they come and go. */
  readonly services: { readonly [Key in keyof Needs]: Bound<Needs[Key]> };
  readonly config: ConfigOf<Config>;
  /** The name of the factory config. */
  readonly instance: Config extends { factoryPid: string } ? string : undefined;
  /** For a singleton, a number that grows each time the coordinator's role moves. For any other component, 0. */
  readonly term: number;
  /** What is registered through this context ends with the instance. */
  readonly context: BundleContext;
}

export interface ComponentDefinition<Value = unknown, Needs = {}, Config = undefined> {
  name: string;
  /** Makes it active in one pod only, and never in two revisions at once. */
  singleton?: boolean;
  requires?: Needs;
  config?: Config;
  /** The services under which the result of `activate` is registered. */
  provides?: ServiceName | Provision<ConfigOf<Config>> | (ServiceName | Provision<ConfigOf<Config>>)[];
  activate(activation: Activation<Needs, Config>): Value | Promise<Value>;
  /** Takes a changed config in place. Without it, a change makes a new instance. */
  modified?(value: Value, config: ConfigOf<Config>): unknown;
  deactivate?(value: Value): unknown;
}
