import { totalmem } from 'node:os';
import { getHeapStatistics } from 'node:v8';

/** In bytes. */
export interface MemoryLimits {
  heap: number;
  /** The container's limit, or else the machine's memory. */
  resident: number;
}

export function memoryLimits(nodeFlags: string): MemoryLimits {
  // V8's own figure includes the young generation, which can be as large as an old one that a flag has made small.
  const megabytes = [...nodeFlags.matchAll(/--max[-_]old[-_]space[-_]size=(\d+)/g)].at(-1)?.[1];
  return {
    heap: Number(megabytes) * 2 ** 20 || getHeapStatistics().heap_size_limit,
    resident: Math.min(process.constrainedMemory() || Infinity, totalmem()),
  };
}

/** In bytes. */
export interface MemoryUse {
  heap: number;
  /** Buffers, for the most part. */
  external: number;
  resident: number;
}

export function memoryUse(): MemoryUse {
  const { used_heap_size: heap, external_memory: external } = getHeapStatistics();
  return { heap, external, resident: process.memoryUsage.rss() };
}

/** The share that is in use of whichever limit is nearer. */
export function pressureOf(use: MemoryUse, limits: MemoryLimits): number {
  return Math.max(use.heap / limits.heap, use.resident / limits.resident);
}
