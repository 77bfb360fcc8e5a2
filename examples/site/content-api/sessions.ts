import type { Binary, ContentNode, NodeType, Privilege, Query } from './nodes.ts';
import type { Store } from './providers.ts';

/** Everybody also has the role `anyone`. The role `admin` may do anything. */
export interface Actor {
  readonly name: string;
  readonly roles: readonly string[];
}

export interface SessionOptions {
  /** Undefined for a visitor who has not signed in. */
  readonly actor?: Actor;
  /** By default `live`, which is what visitors see. */
  readonly workspace?: string;
  /** Each property is read in the first of these that has it. */
  readonly languages?: readonly string[];
  readonly lockTokens?: readonly string[];
}

/** The tree as one actor sees it. A node that the actor may not read is not there. */
export interface Reader {
  readonly options: SessionOptions;
  get(path: string): Promise<ContentNode | undefined>;
  /** By position, then by their `order` property, then by path. */
  children(path: string, limit?: number): Promise<ContentNode[]>;
  find(query: Query): Promise<ContentNode[]>;
  /** A node and all below it, parents first. */
  subtree(path: string): Promise<ContentNode[]>;
  types(): Promise<NodeType[]>;
  may(privilege: Privilege, path: string): Promise<boolean>;
  /** Throws unless the actor has this privilege, and with `deep` on all below too. The refusal names only `path`. */
  require(privilege: Privilege, path: string, options?: { deep?: boolean }): Promise<void>;
  /** The same actor's view of another workspace. */
  in(workspace: string): Reader;
  /** The live store of the mount that holds this path. It applies no access list. */
  storeAt(path: string): Store;
}

/** As HTTP's headers: `*`, or a list of ETags. */
export interface Preconditions {
  ifMatch?: string;
  ifNoneMatch?: string;
}

/** Changes to one mount, of which all happen or none. */
export interface Transaction extends Reader {
  /** Throws unless the node is as the caller last saw it. */
  expect(path: string, preconditions: Preconditions): Promise<void>;
  /** Validates and filters a node, creates or replaces it, and returns it as stored. */
  save(node: ContentNode): Promise<ContentNode>;
  /** Stores exactly this node, which has passed `save` before. */
  write(node: ContentNode): Promise<void>;
  /** Removes a node with all that is below it. */
  remove(path: string): Promise<void>;
  move(from: string, to: string): Promise<void>;
  copy(from: string, to: string, options?: { shallow?: boolean }): Promise<void>;
  /** Puts these children first, in this order. */
  order(parent: string, names: string[]): Promise<void>;
  /** The same transaction, in another workspace. */
  in(workspace: string): Transaction;
}

export interface Upload {
  /** Stores the bytes of a binary property, up to the limit. */
  (bytes: AsyncIterable<Uint8Array>, mediaType: string): Promise<Binary>;
}

export interface Session extends Reader {
  /** Runs a transaction in the mount that holds this path. Other writers wait for it, so it must wait for no client. */
  transact<Result>(path: string, work: (transaction: Transaction) => Promise<Result>): Promise<Result>;
  /** Lets `work` upload binaries for nodes at or below this path. They are deleted again if it throws. */
  uploading<Result>(path: string, work: (upload: Upload) => Promise<Result>): Promise<Result>;
  download(node: ContentNode, binary: Binary): AsyncIterable<Uint8Array>;
}
