import { backoffMs, pause } from '../../runtime/base/backoff.ts';
import { type Collection, metadataAs, type Selection } from './collection.ts';
import { fromStatus, hasStatus, KubeError, type StatusObject } from './errors.ts';
import type { KubeObject } from './objects.ts';

export interface WatchOptions<T> {
  selection?: Selection;
  signal: AbortSignal;
  /** Applied to each object as it arrives, to let go of what is not needed. */
  trim?(object: T): T;
  /** All that there is. Only ever called with a complete list, so that an outage never looks like deletion. */
  replace(objects: T[]): void;
  put(object: T): void;
  remove(object: T): void;
  /** Called for each error. The watch recovers by itself. */
  failed?(error: unknown): void;
  /** Each request asks the server to end it after this long, or up to half as long again. */
  windowSeconds?: number;
}

type WatchEvent<T> =
  { type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK'; object: T } | { type: 'ERROR'; object: StatusObject };

/** How far the watch has come. Without a version, it must list. */
interface Position {
  version?: string;
}

const WINDOW_SECONDS = 60;
const BACKOFF_MS = { first: 100, most: 5000 };
/** A watch that ends sooner than this counts as a failure, even when it ends cleanly. */
const HEALTHY_MS = 1000;

/** Lists, then follows every change until the signal aborts. Never rejects. */
export async function listWatch<T extends KubeObject>(from: Collection<T>, options: WatchOptions<T>): Promise<void> {
  const { signal } = options;
  const position: Position = {};
  let failures = 0;
  while (!signal.aborted) {
    let healthyAt = Infinity;
    let leastMs = 0;
    try {
      position.version ??= await list(from, options);
      healthyAt = performance.now() + HEALTHY_MS;
      await watch(from, options, position);
    } catch (error) {
      if (signal.aborted) return;
      if (hasStatus(error, 410, 504)) position.version = undefined;
      if (error instanceof KubeError) leastMs = (error.retryAfterSeconds ?? 0) * 1000;
      options.failed?.(error);
    }
    failures = performance.now() >= healthyAt ? 0 : failures + 1;
    await pause(Math.max(leastMs, failures && backoffMs(failures, BACKOFF_MS.first, BACKOFF_MS.most)), signal);
  }
}

async function list<T extends KubeObject>(from: Collection<T>, options: WatchOptions<T>): Promise<string> {
  const objects: T[] = [];
  let version = '';
  for await (const page of from.pages(options.selection, options.signal)) {
    objects.push(...page.items.map((object) => options.trim?.(object) ?? object));
    version = page.metadata.resourceVersion;
  }
  options.signal.throwIfAborted();
  options.replace(objects);
  return version;
}

async function watch<T extends KubeObject>(
  from: Collection<T>,
  options: WatchOptions<T>,
  position: Position,
): Promise<void> {
  const { signal, windowSeconds = WINDOW_SECONDS, selection: { metadataOnly, ...selectors } = {} } = options;
  const timeoutSeconds = Math.round(windowSeconds * (1 + Math.random() / 2));
  // A connection that outlives its window has stalled: the server would have ended it.
  const timeoutMs = (timeoutSeconds * 1.1 + 2) * 1000;
  const response = await from.client.stream(from.path(), {
    query: { ...selectors, watch: true, allowWatchBookmarks: true, resourceVersion: position.version, timeoutSeconds },
    accept: metadataOnly ? metadataAs('PartialObjectMetadata') : undefined,
    timeoutMs: Math.min(timeoutMs, 30_000),
    signal,
  });
  const stall = setTimeout(() => response.destroy(new KubeError(0, 'Timeout', 'The watch has stalled.')), timeoutMs);
  try {
    let rest = '';
    for await (const chunk of response.setEncoding('utf8') as AsyncIterable<string>) {
      const lines = chunk.split('\n');
      lines[0] = rest + lines[0];
      rest = lines.pop() ?? '';
      for (const line of lines) if (line && !signal.aborted) deliver(JSON.parse(line), options, position);
    }
  } finally {
    clearTimeout(stall);
  }
}

function deliver<T extends KubeObject>(event: WatchEvent<T>, options: WatchOptions<T>, position: Position): void {
  // If anything below throws, the next attempt must list again.
  position.version = undefined;
  if (event.type === 'ERROR') throw fromStatus(event.object);
  if (event.type === 'DELETED') options.remove(event.object);
  else if (event.type !== 'BOOKMARK') options.put(options.trim?.(event.object) ?? event.object);
  position.version = event.object.metadata.resourceVersion;
}
