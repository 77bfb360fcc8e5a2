import type { ZodType } from 'zod';

export interface ContentNode<Properties = Record<string, unknown>> {
  readonly path: string;
  readonly type: string;
  readonly properties: Readonly<Properties>;
}

/** A bundle declares these as the default export of the module that `nodeTypes` in its package.json names. */
export interface NodeType {
  readonly name: string;
  readonly schema: ZodType<Record<string, unknown>>;
  /** The properties that hold HTML. All others are plain text. */
  readonly html?: readonly string[];
}

/** Results come in order of path. */
export interface Query {
  under: string;
  childrenOnly?: boolean;
  type?: string;
  /** Looked for in text properties, ignoring case. */
  text?: string;
  /** The last path of the previous results. */
  after?: string;
  limit: number;
}

/** Holds the nodes below `mount`. The node at `mount` belongs to the provider above, as in a file system. */
export interface ContentProvider {
  readonly mount: string;
  get(path: string): Promise<ContentNode | undefined>;
  find(query: Query): Promise<ContentNode[]>;
  /** A read-only provider has neither of these. */
  save?(node: ContentNode): Promise<void>;
  /** Removes a node with all that is below it. */
  remove?(path: string): Promise<void>;
}

/** Sees each valid node before it is stored. Returns the node to store, or throws a `ContentError`. */
export type WriteFilter = (node: ContentNode, type: NodeType) => ContentNode;

export interface Content {
  get(path: string): Promise<ContentNode | undefined>;
  /** By their `order` property, then by path. */
  children(path: string): Promise<ContentNode[]>;
  find(query: Query): Promise<ContentNode[]>;
  /** Creates or replaces a node, and returns it as stored. */
  save(node: ContentNode): Promise<ContentNode>;
  remove(path: string): Promise<void>;
  types(): Promise<NodeType[]>;
}

declare module 'graft-operator' {
  interface Services {
    content: Content;
    'content.provider': ContentProvider;
    'content.write-filter': WriteFilter;
  }
  interface Events {
    'content/saved': { path: string };
    'content/removed': { path: string };
    /** Anything below the path may differ: a mount came or went, or another process wrote to it. */
    'content/refreshed': { path: string };
  }
}
