export type { BundleIdentity, BundleInfo, BundlesApi, BundleTracker } from './api/bundles.ts';
export type * from './api/commands.ts';
export type { ComponentConfig, Provision, Requirement } from './api/components.ts';
export type { ConfigApi, ConfigProperties, ManagedService, ManagedServiceFactory, Schema } from './api/config.ts';
export type { Activation, Activator, BundleContext, ComponentDefinition, HealthCheck } from './api/context.ts';
export type * from './api/coordination.ts';
export type { Events, EventsApi, PublishOptions } from './api/events.ts';
export type * from './api/http.ts';
export type { Registration } from './api/registration.ts';
export type { ServiceFactory, ServiceFilter, ServiceInfo, ServiceOptions, ServiceProperties } from './api/services.ts';
export type { ServiceRegistration, Services, ServicesApi, ServiceTracker } from './api/services.ts';
export {
  createRuntime,
  type Deployment,
  type NatsOptions,
  type ProcessOptions,
  type Runtime,
  type RuntimeOptions,
} from './embed/index.ts';
