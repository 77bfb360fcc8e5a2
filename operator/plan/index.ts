// The planner. All of it is pure: its caches are keyed by identity or by value, and change no result.
export { changesBetween } from './changes.ts';
export { diffPlans } from './diff.ts';
export { plan } from './planner.ts';
export { EMPTY_RESOLUTION } from './resolution.ts';
export type * from './types.ts';
