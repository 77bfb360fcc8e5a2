import type { IncomingHttpHeaders, ServerResponse } from 'node:http';
import type { Actor, ContentNode, Reader, Session, SessionOptions } from '@site/content-api';
import type { MountedRequest } from 'graft-operator';
import type { Html } from './html.ts';
import type { Trace } from './trace.ts';

/** One request for a page, shared by all its fragments. */
export interface Visit {
  /** By `performance.now()`, from before it used any service. */
  readonly startedAt: number;
  /** The tree as this visitor sees it. */
  readonly session: Session;
  readonly url: string;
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
  readonly trace: Trace;
}

export interface ViewTools {
  /** A cached fragment is dropped when something that it has read through this changes. */
  readonly content: Pick<Reader, 'get' | 'children' | 'find' | 'types'>;
  /** Renders other nodes as blocks, each through the filters. */
  blocks(nodes: ContentNode[]): Promise<Html[]>;
  /** Limits how long the fragment is cached, and any page that has it. */
  keepFor(seconds: number): void;
  /** Who has signed in. A fragment that asks is cached for each user. */
  user(): Actor | undefined;
}

/** Its result may be cached, so it depends on what its tools give and not on the visit. */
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

export interface Renderer {
  /**
   * The page at a path as this request may see it, or else the page that says there is none.
   * @param options take the place of what the request says.
   */
  page(
    path: string,
    request: MountedRequest,
    response: ServerResponse,
    options?: SessionOptions,
  ): Promise<{ found: boolean; markup: string }>;
}

declare module 'graft-operator' {
  interface Services {
    render: Renderer;
    /** Has the properties `type` and `view`. */
    'render.view': View;
    'render.filter': RenderFilter;
  }
}
