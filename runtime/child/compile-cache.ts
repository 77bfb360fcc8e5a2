import Module from 'node:module';

/** Node 20 has neither function, and some later versions take no options. */
interface CompileCache {
  enableCompileCache?(options: { directory: string; portable: boolean }): unknown;
  flushCompileCache?(): void;
}

/** Node itself writes the cache only as the process exits, and by then its successor has started. */
const FLUSH_AFTER_MS = [1000, 10_000];

/** Each version has a folder of its own, so the cache must know files by their relative paths. */
export function useCompileCache(directory: string): void {
  const { enableCompileCache, flushCompileCache } = Module as CompileCache;
  if (!enableCompileCache || !flushCompileCache) return;
  try {
    enableCompileCache({ directory, portable: true });
  } catch {
    return;
  }
  for (const ms of FLUSH_AFTER_MS) setTimeout(flushCompileCache, ms).unref();
}
