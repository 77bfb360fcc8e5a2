import type { IncomingHttpHeaders } from 'node:http';
import type { Content, ContentNode } from '@site/content-api';
import type { Html } from './html.ts';

/** One request for a page, shared by all its fragments. */
export interface Visit {
  /** By `performance.now()`, from before it used any service. */
  readonly startedAt: number;
  readonly headers: IncomingHttpHeaders;
  /** Where this process listens, whatever the Host header says. */
  readonly localOrigin: string;
  setHeader(name: string, value: string): void;
}

/** A node in one of its views. `document` is a whole page, and `block` a part of one. */
export interface Fragment<Properties = Record<string, unknown>> {
  readonly node: ContentNode<Properties>;
  readonly view: string;
  readonly site: string;
  readonly visit: Visit;
}

export interface ViewTools {
  readonly content: Content;
  /** Renders other nodes as blocks, each through the filters. */
  blocks(nodes: ContentNode[]): Promise<Html[]>;
}

/** Its result may be cached, so it depends on content alone and not on the visit. */
export type View<Properties = Record<string, unknown>> = (
  fragment: Fragment<Properties>,
  tools: ViewTools,
) => Html | Promise<Html>;

/** Holds when all its parts do. */
export interface Condition {
  view?: string;
  type?: string;
  site?: string;
  /** The node has this property. */
  property?: string;
  /** The request has this header, named in lower case. */
  header?: string;
}

/** The highest ranking is outermost: it is asked first, and sees the result last. */
export interface RenderFilter {
  readonly name: string;
  readonly applyOn?: Condition;
  readonly skipOn?: Condition;
  /** `next` runs the rest of the chain, and at its end the view. */
  run(fragment: Fragment, next: () => Promise<Html>): Promise<Html>;
}

declare module 'graft-operator' {
  interface Services {
    /** Has the properties `type` and `view`. */
    'render.view': View;
    'render.filter': RenderFilter;
  }
}
