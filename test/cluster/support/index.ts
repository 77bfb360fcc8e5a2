export * from './cluster.ts';
export * from './eventually.ts';
export * from './faults.ts';
export { condition } from './kstatus.ts';
export * from './load.ts';
export * from './namespace.ts';
export * from './objects.ts';
export * from './operator.ts';
export * from './pods.ts';
