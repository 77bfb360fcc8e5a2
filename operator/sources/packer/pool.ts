// The packers are the whole process's, as is the memory that they share.
import { GraftError } from '../../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { createLimit } from '../base/concurrency-limit.ts';
import type { PackerReply, PackerRequest } from './job.ts';
import { PackerProcess, tooCostly } from './packer-process.ts';

const IDLE_MS = 30_000;
const WATCH_MS = 25;
/** A packer that holds this share of the memory when it runs out would hardly have fitted alone. */
const GREEDY_SHARE = 0.9;

export interface PackerLimits {
  scratchDirectory: string;
  /** For all packers together. */
  memoryBytes: number;
}

const limit = createLimit({ width: 2, slowAfterMs: 250, most: 6 });
const busy = new Set<PackerProcess>();
let idle: { packer: PackerProcess; timer: NodeJS.Timeout } | undefined;
let watch: NodeJS.Timeout | undefined;

/** Packs in a process of its own. Aborting ends that process. */
export function packApart(request: PackerRequest, limits: PackerLimits, signal: AbortSignal): Promise<PackerReply> {
  return limit(signal, async () => {
    const packer = takeIdle() ?? new PackerProcess(limits.scratchDirectory, limits.memoryBytes);
    const abort = (): void => packer.end(signal.reason);
    signal.addEventListener('abort', abort);
    busy.add(packer);
    watch ??= setInterval(() => enforce(limits.memoryBytes), WATCH_MS);
    try {
      return await packer.pack(request);
    } finally {
      signal.removeEventListener('abort', abort);
      release(packer, limits.memoryBytes);
    }
  });
}

function takeIdle(): PackerProcess | undefined {
  const { packer, timer } = idle ?? {};
  clearTimeout(timer);
  idle = undefined;
  return packer?.hasEnded ? undefined : packer;
}

/** One packer stays for a while, since changes come in runs, unless it has grown large. */
function release(packer: PackerProcess, memoryBytes: number): void {
  busy.delete(packer);
  if (busy.size === 0) {
    clearInterval(watch);
    watch = undefined;
  }
  if (idle || packer.hasEnded || packer.memoryBytes() > memoryBytes / 4) packer.end();
  else idle = { packer, timer: setTimeout(() => takeIdle()?.end(), IDLE_MS).unref() };
}

/** When the packers pass the limit, the idle one ends, or else the largest. */
function enforce(memoryBytes: number): void {
  const sizes = Array.from(busy, (packer) => ({ packer, bytes: packer.memoryBytes() }));
  const total = sizes.reduce((sum, { bytes }) => sum + bytes, idle?.packer.memoryBytes() ?? 0);
  if (total <= memoryBytes) return;
  if (idle) return takeIdle()?.end();
  const { packer, bytes } = sizes.reduce((a, b) => (a.bytes > b.bytes ? a : b));
  const crowded = new GraftError(FAULTS.PackingCrowdedOut, 'Other packages took the memory that packing it needs.');
  packer.end(bytes > memoryBytes * GREEDY_SHARE ? tooCostly(memoryBytes) : crowded);
}
