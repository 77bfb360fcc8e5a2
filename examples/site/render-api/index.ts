export * from './document.ts';
export * from './html.ts';
export type * from './types.ts';
export * from './view.ts';
