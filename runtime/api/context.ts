/// <reference types="node" preserve="true" />
import type { Logger } from 'pino';
import type { BundleIdentity, BundlesApi } from './bundles.ts';
import type { ComponentConfig, ComponentDefinition, Requirements } from './components.ts';
import type { ConfigApi } from './config.ts';
import type { EventsApi } from './events.ts';
import type { HttpApi } from './http.ts';
import type { Registration } from './registration.ts';
import type { ServicesApi } from './services.ts';

/** Fails by throwing, or by returning `false`. */
export type HealthCheck = () => unknown;

/** What a bundle's `start` receives. All that is registered through it is withdrawn when the bundle stops. */
export interface BundleContext {
  readonly bundle: BundleIdentity;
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
