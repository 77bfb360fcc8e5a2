export type { BundleIdentity, BundleInfo, BundlesApi, BundleTracker } from './api/bundles.ts';
export type { ComponentConfig, Provision, Requirement } from './api/components.ts';
export type { ConfigApi, ConfigProperties, ManagedService, ManagedServiceFactory, Schema } from './api/config.ts';
export type { Activation, Activator, BundleContext, ComponentDefinition, HealthCheck } from './api/context.ts';
export type { Events, EventsApi } from './api/events.ts';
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
  Services,
  ServicesApi,
  ServiceTracker,
} from './api/services.ts';
export { createRuntime, type Deployment, type Runtime, type RuntimeOptions } from './embed/index.ts';
