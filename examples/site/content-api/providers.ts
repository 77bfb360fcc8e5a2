import type { ContentNode, Query } from './nodes.ts';

/** The tree checks the text itself. `words` is a hint, for a provider that has an index. */
export type StoreQuery = Omit<Query, 'text' | 'search'> & { words?: string[] };

export interface Announcement {
  topic: 'content/saved' | 'content/removed' | 'content/refreshed';
  path: string;
}

/** What a mount stores: nodes, and records in which bundles keep such things as versions and locks. It checks nothing. */
export interface Store {
  get(path: string): Promise<ContentNode | undefined>;
  find(query: StoreQuery): Promise<ContentNode[]>;
  record<Value>(key: string): Promise<Value | undefined>;
  /** In order of key. */
  records<Value>(prefix: string): Promise<[key: string, value: Value][]>;
  put(node: ContentNode, words: string[]): Promise<void>;
  /** Deletes this node alone. */
  delete(path: string): Promise<void>;
  /** `undefined` deletes it. */
  setRecord(key: string, value: unknown): Promise<void>;
  /** Has other processes publish these events, once the transaction has committed. */
  announce?(announcements: Announcement[]): Promise<void>;
}

export interface Blobs {
  /** Stores the bytes as they come, and gives their id. Nothing stays of a stream that fails. */
  write(bytes: AsyncIterable<Uint8Array>): Promise<string>;
  read(blob: string): AsyncIterable<Uint8Array>;
  /** For one that no node came to use. Those that fall out of use later are the provider's to find. */
  discard(blob: string): Promise<void>;
}

/** Holds the nodes below `mount`. The node at `mount` belongs to the provider above, as in a file system. */
export interface ContentProvider extends Pick<Store, 'get' | 'find'>, Partial<Pick<Store, 'record' | 'records'>> {
  readonly mount: string;
  readonly blobs?: Blobs;
  /** Makes the mount writable. One transaction runs at a time, in all processes, and a throw undoes it. */
  transact?<Result>(work: (store: Store) => Promise<Result>): Promise<Result>;
  /** A simple provider may have these two instead. It then has no transactions, drafts, versions or locks. */
  save?(node: ContentNode): Promise<void>;
  remove?(path: string): Promise<void>;
  /** Adds the nodes that its index lacks, and says how many there were. */
  reindex?(wordsOf: (node: ContentNode) => string[]): Promise<number>;
  /** Deletes the blobs that nothing uses, and says how many there were. */
  sweep?(): Promise<number>;
}
