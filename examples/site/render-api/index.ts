export * from './document.ts';
export * from './html.ts';
export * from './tool-page.ts';
export * from './trace.ts';
export type * from './types.ts';
export * from './view.ts';
