import type { ZodType } from 'zod';

export type Privilege = 'read' | 'write' | 'publish';

/** The roles that have each privilege, here and below. A privilege that is left out is inherited. */
export type AccessList = Partial<Record<Privilege, string[]>>;

/** Bytes that are stored beside the node, and never change. */
export interface Binary {
  readonly blob: string;
  readonly size: number;
  readonly mediaType: string;
}

/** In a save, an optional field that is left out keeps its value, and an empty one is removed. */
export interface ContentNode<Properties = Record<string, unknown>> {
  readonly path: string;
  readonly type: string;
  readonly properties: Readonly<Properties>;
  /** Further types, whose properties it has too. */
  readonly mixins?: readonly string[];
  /** By language: the properties that differ in it. */
  readonly translations?: Readonly<Record<string, Partial<Properties>>>;
  readonly binaries?: Readonly<Record<string, Binary>>;
  readonly access?: AccessList;
  /** Its place among its siblings, once they have been put in order. */
  readonly position?: number;
  /** What tools keep with it. No type describes these, and no page shows them. */
  readonly annotations?: Readonly<Record<string, string>>;
}

/** A bundle declares these as the default export of the module that `nodeTypes` in its package.json names. */
export interface NodeType {
  readonly name: string;
  readonly schema: ZodType<Record<string, unknown>>;
  /** The properties that hold HTML. All others are plain text. */
  readonly html?: readonly string[];
  /** A mixin adds properties to nodes of any type. Its schema is an object's. */
  readonly mixin?: boolean;
}

/** Results come in order of path. */
export interface Query {
  under: string;
  childrenOnly?: boolean;
  /** A type or a mixin. */
  type?: string;
  /** Looked for as it is in a node's text, ignoring case and markup. */
  text?: string;
  /** Words that a node's text must all have, in any order, ignoring case, accents and markup. */
  search?: string;
  /** The last path of the previous results. */
  after?: string;
  limit: number;
}
