export type { BundleIdentity, BundleInfo, BundlesApi, BundleTracker } from './api/bundles.ts';
export type { Activation, ComponentConfig, ComponentDefinition, Provision, Requirement } from './api/components.ts';
export type { ConfigApi, ConfigProperties, ManagedService, ManagedServiceFactory, Schema } from './api/config.ts';
export type { Activator, BundleContext, HealthCheck } from './api/context.ts';
export type { EventsApi } from './api/events.ts';
export type {
  HttpApi,
  HttpFastifyOptions,
  HttpFilter,
  HttpFilterOptions,
  HttpHandler,
  HttpHandlerOptions,
  HttpNext,
  MountedRequest,
} from './api/http.ts';
export type { Registration } from './api/registration.ts';
export type {
  ServiceFactory,
  ServiceFilter,
  ServiceInfo,
  ServiceOptions,
  ServiceProperties,
  ServiceRegistration,
  ServicesApi,
  ServiceTracker,
} from './api/services.ts';
export { createRuntime, type Deployment, type Runtime, type RuntimeOptions } from './embed/index.ts';

/** The type of each service, by name. Add to it with `declare module 'graft-operator'`. */
export interface Services {}

/** The type of each event's payload, by topic. Add to it with `declare module 'graft-operator'`. */
export interface Events {}
