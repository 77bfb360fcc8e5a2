// A library: it exports no `start`. Bundles name it as a peer, and so share one instance of it.
export * from './error.ts';
export * from './paths.ts';
export * from './selection.ts';
export type * from './types.ts';
