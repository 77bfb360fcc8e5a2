import type { IncomingHttpHeaders } from 'node:http';
import type { ContentNode, NodeType } from './nodes.ts';
import type { ContentProvider, Store } from './providers.ts';
import type { Reader, Session, SessionOptions, Transaction } from './sessions.ts';

export interface ContentRequest {
  readonly method?: string;
  readonly url?: string;
  readonly headers: IncomingHttpHeaders;
}

/** Its own methods act on the live workspace as `admin`. On behalf of someone else, open a session. */
export interface Content extends Pick<Reader, 'get' | 'children' | 'find' | 'types'> {
  save(node: ContentNode): Promise<ContentNode>;
  remove(path: string): Promise<void>;
  open(options: SessionOptions): Session;
  /** Who sent a request, and which workspace and languages it asks for. */
  optionsOf(request: ContentRequest): SessionOptions;
  /** Brings each mount's search index up to date, and says how many nodes it lacked. */
  reindex(): Promise<number>;
}

/** Tells what it can of a request, such as who sent it. */
export type RequestReader = (request: ContentRequest, query: URLSearchParams) => SessionOptions | undefined;

/** Sees each valid node before it is stored. Returns the node to store, or throws a `ContentError`. */
export type WriteFilter = (node: ContentNode, type: NodeType) => ContentNode;

export interface Change {
  readonly path: string;
  readonly before: ContentNode | undefined;
  readonly after: ContentNode | undefined;
  /** Where the node comes from, in a move. */
  readonly from?: string;
}

/** Hears of each change within its transaction, just before it is made. A throw undoes the transaction. */
export type WriteObserver = (change: Change, transaction: Transaction) => Promise<void>;

/** Another view of each mount. While there is one, writing to the live workspace takes the privilege `publish`. */
export interface Workspace {
  readonly name: string;
  over(live: Store): Store;
}

declare module 'graft-operator' {
  interface Services {
    content: Content;
    'content.provider': ContentProvider;
    'content.request-reader': RequestReader;
    'content.write-filter': WriteFilter;
    'content.write-observer': WriteObserver;
    'content.workspace': Workspace;
  }
  /** All are about the live workspace. */
  interface Events {
    'content/saved': { path: string };
    /** What was below it is gone too. */
    'content/removed': { path: string };
    /** Anything at or below the path may differ: a mount came or went, or an access list changed. */
    'content/refreshed': { path: string };
  }
}
