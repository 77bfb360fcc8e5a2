import type { Culprit, Culprits, Place } from '../host/culprits.ts';
import { AllocationTracer, type Holding } from './allocations.ts';
import { type MemoryLimits, type MemoryUse, memoryUse, pressureOf } from './memory-limits.ts';
import { isSameVersion } from './stall.ts';

/** Growth is traced once the process has taken this share of its smaller limit, beyond what it began with. */
const TRACED = 0.2;
/** From this share of a limit on, it is worth knowing who holds the memory. */
const COUNTED = 0.6;
/** From this share on, a process that dies while its memory grows is taken to have run out. */
export const DANGER = 0.7;
/** From this share on, a bundle that has most of the memory and takes more has exhausted it. */
export const EXHAUSTED = 0.88;
/** Asking who holds the memory costs a full collection, so it is done only after growth by this share of a limit. */
const RECOUNT = 0.04;
/** Tracing ends when memory has not grown for this long. */
const SETTLED_MS = 600_000;

/** What one request or callback has taken without giving the thread back. */
export interface Surge extends Holding {
  place?: Place;
}

const taken = ({ heap, external }: MemoryUse): number => heap + external;

/** Tells which bundle has taken most of the process's memory. Merely allocating last, or a lot of garbage, is not that. */
export class MemoryBlame {
  /** The resident size from which on growth should be reported. */
  readonly tracedAboveBytes: number;
  readonly #culprits: Culprits;
  readonly #limits: MemoryLimits;
  readonly #atStart = memoryUse();
  #run: (Surge & { progress: string; from: number }) | undefined;
  #grewAt = 0;
  #tracer: AllocationTracer | undefined;
  #counted: { pressure: number; largest?: Holding; holder?: Culprit } | undefined;

  constructor(culprits: Culprits, limits: MemoryLimits) {
    this.#culprits = culprits;
    this.#limits = limits;
    this.tracedAboveBytes = this.#atStart.resident + TRACED * Math.min(limits.heap, limits.resident);
  }

  get pressure(): number {
    return pressureOf(memoryUse(), this.#limits);
  }

  /** Who had most of the memory at the latest count, and more than at the one before. */
  get holder(): Culprit | undefined {
    return this.#counted?.holder;
  }

  /** Samples the code that was interrupted. @returns its surge, if that is most of the memory. */
  sample(): Surge | undefined {
    const [use, culprit, progress] = [memoryUse(), this.#culprits.current(), this.#culprits.progress()];
    if (this.#run?.progress !== progress || (culprit && !isSameVersion(culprit, this.#run.culprit))) {
      this.#run = culprit && { culprit, progress, from: taken(use), bytes: 0 };
    }
    const run = this.#run;
    if (!run) return undefined;
    run.bytes = taken(use) - run.from;
    if (!this.#isMost(run.bytes, use)) return undefined;
    if (!run.place?.location) run.place = this.#culprits.place();
    return run;
  }

  /** Whether the code that was last sampled is another's, and is itself taking much. */
  hasRival(culprit: Culprit | undefined): boolean {
    return this.#run !== undefined && this.#run.bytes > this.#step && !isSameVersion(culprit, this.#run.culprit);
  }

  /** The event loop has turned. */
  turned(): void {
    this.#run = undefined;
    if (!this.#tracer) return;
    const settled = performance.now() - this.#grewAt > SETTLED_MS;
    if (settled || process.memoryUsage.rss() < this.tracedAboveBytes) this.close();
  }

  /**
   * The bundle that has come to hold most of the memory over time, and whether a fresh count, which leaves no garbage,
   * finds the memory exhausted. Call it from the event loop, when memory grows.
   */
  count(): { holder?: Culprit; exhausted?: boolean } {
    this.#grewAt = performance.now();
    this.#tracer ??= new AllocationTracer(this.#culprits);
    const { pressure } = this;
    const last = this.#counted?.pressure ?? 0;
    if (pressure < COUNTED) {
      if (this.holder) this.#counted = undefined;
      return {};
    }
    if (pressure < last + RECOUNT) return { holder: this.holder };
    const largest = this.#tracer.largest(() => memoryUse().external);
    const before = this.#counted?.largest;
    // A large cache that has stopped growing is not what runs away.
    const growing = isSameVersion(before?.culprit, largest?.culprit) && largest!.bytes - before!.bytes > this.#step / 4;
    const holder = growing && this.#isMost(largest!.bytes, memoryUse()) ? largest!.culprit : undefined;
    this.#counted = { pressure, largest, holder };
    return { holder, exhausted: this.pressure >= EXHAUSTED };
  }

  close(): void {
    this.#tracer?.close();
    this.#tracer = this.#counted = undefined;
  }

  get #step(): number {
    return RECOUNT * Math.min(this.#limits.heap, this.#limits.resident);
  }

  /** Memory outside the heap that V8 does not know of, such as an addon's, may be what fills the container. */
  #isMost(bytes: number, use: MemoryUse): boolean {
    const { heap, resident } = this.#limits;
    const containerIsNearer = use.resident / resident > use.heap / heap;
    const total = containerIsNearer ? use.resident - this.#atStart.resident : taken(use) - taken(this.#atStart);
    return bytes > Math.max(total / 2, TRACED * Math.min(heap, resident));
  }
}
