// Everything that the operator and the runtime agree on. The operator imports only this and `base/`.
export * from './artifact.ts';
export * from './channel.ts';
export * from './check-vitals.ts';
export * from './control.ts';
export * from './coordination.ts';
export * from './delta.ts';
export * from './fault.ts';
export * from './plan.ts';
export * from './pod.ts';
export * from './report.ts';
export * from './supervision.ts';
