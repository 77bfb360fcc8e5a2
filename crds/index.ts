export * from './bundle.ts';
export * from './feature.ts';
export * from './kinds.ts';
export * from './managed-service-config.ts';
export * from './runtime.ts';
export { API_VERSION, DEFAULT_RUNTIME, GROUP, RETRY_ANNOTATION, RUNTIME_LABEL, VERSION } from './fields.ts';
export type { ObjectMeta } from './fields.ts';
export { STATUS_LIMITS } from './status.ts';
export type { Condition, RolloutStatus, RunningBundle, StatusFault } from './status.ts';
