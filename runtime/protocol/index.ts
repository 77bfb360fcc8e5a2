// Everything that the operator and the runtime agree on. It is the only part of the runtime that the operator imports.
export * from './artifact.ts';
export * from './channel.ts';
export * from './control.ts';
export * from './delta.ts';
export * from './fault.ts';
export * from './plan.ts';
export * from './pod.ts';
export * from './report.ts';
