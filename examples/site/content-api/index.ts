// A library: it exports no `start`. Bundles name it as a peer, and so share one instance of it.
export * from './error.ts';
export * from './etag.ts';
export type * from './nodes.ts';
export * from './paths.ts';
export type * from './providers.ts';
export * from './selection.ts';
export type * from './services.ts';
export type * from './sessions.ts';
export * from './streams.ts';
