import { getHeapStatistics } from 'node:v8';
import { Worker } from 'node:worker_threads';
import type { Logger } from 'pino';
import type { BundleId, Crash, FaultKind } from '../protocol/index.ts';
import type { Redactor } from '../redaction/redactor.ts';
import { type CrashNote, UNEXPLAINED } from './crash-note.ts';
import { FAULTS } from './faults.ts';
import type { MemoryLimits } from './memory-limits.ts';
import type { Suspect } from './suspect.ts';

/** The thread reaches the main thread's half through the inspector, which runs even while the event loop does not. */
const HOOK = 'graft.watchdog';
const BEAT_MS = 250;
/** From this share of a limit on, growth in memory is traced to bundles. */
const PRESSURE = 0.5;
/** From this share on, a process that dies while its memory grows is taken to have run out. */
const DANGER = 0.7;
/** A sample that follows growth by this share of a limit may be the last, and counts whatever the level. */
const SURGE = 0.1;
/** A process that lives this long after its memory last grew is not dying of it. */
const CALM_MS = 3000;

export interface WatchdogOptions {
  hangSeconds: number;
  limits: MemoryLimits;
  note: CrashNote;
  suspect(): Suspect | undefined;
  log: Logger;
  redactor: Redactor;
}

function crashOf(kind: FaultKind, suspect: Suspect | undefined, action: string): Crash {
  const message = `${suspect ? `The bundle ${suspect.name}` : 'Some code'} ${action}.`;
  return { fault: { ...kind, message, ...suspect?.place }, bundle: suspect?.id };
}

/** Finds out who hangs the event loop or fills the memory, and leaves a note for the next process. */
class CrashDetector {
  readonly #options: WatchdogOptions;
  readonly #growth = new Map<BundleId, { suspect: Suspect; bytes: number }>();
  #memoryCrash: Crash | undefined;
  #calm: NodeJS.Timeout | undefined;

  constructor(options: WatchdogOptions) {
    this.#options = options;
  }

  /** @returns whether the note is written. Until `insist`, it would rather be asked again than name nobody. */
  hung(insist: boolean): boolean {
    const { suspect, note, log, redactor, hangSeconds } = this.#options;
    const found = suspect();
    if (!found && !insist) return false;
    // Close to its limit, the collector takes so long that it looks like a hang.
    const crash =
      (this.#pressure() >= DANGER && this.#memoryCrash) ||
      crashOf(FAULTS.EventLoopHung, found, `kept the event loop busy for more than ${hangSeconds} s`);
    note.write(crash);
    const { fault } = crash;
    redactor.keeping([fault.message, fault.remedy], () => log.fatal({ fault }, fault.message));
    return true;
  }

  /** Attributes recent growth to whoever runs now. Over many samples, the one that allocates collects the most. */
  grew(bytes: number): void {
    const pressure = this.#pressure();
    const { heap, resident } = this.#options.limits;
    const surging = bytes >= SURGE * Math.min(heap, resident);
    if (pressure < PRESSURE && !surging) return;
    const suspect = this.#options.suspect();
    if (suspect) this.#growth.set(suspect.id, { suspect, bytes: bytes + (this.#growth.get(suspect.id)?.bytes ?? 0) });
    clearTimeout(this.#calm);
    this.#calm = setTimeout(() => this.#reset(), CALM_MS).unref();
    if (pressure < DANGER && !surging) return;
    const [worst] = [...this.#growth.values()].sort((a, b) => b.bytes - a.bytes);
    this.#memoryCrash = crashOf(FAULTS.OutOfMemory, worst?.suspect, 'allocated memory until none was left');
    this.#options.note.write(this.#memoryCrash);
  }

  close(): void {
    clearTimeout(this.#calm);
  }

  #reset(): void {
    this.#growth.clear();
    if (this.#memoryCrash) this.#options.note.write(UNEXPLAINED);
    this.#memoryCrash = undefined;
  }

  #pressure(): number {
    const { heap, resident } = this.#options.limits;
    return Math.max(getHeapStatistics().used_heap_size / heap, process.memoryUsage.rss() / resident);
  }
}

export interface Watchdog {
  /** Resolves when its thread is watching, or has failed. */
  watching: Promise<unknown>;
  stop(): Promise<void>;
}

export function startWatchdog(options: WatchdogOptions): Watchdog {
  const { hangSeconds, limits, note, log } = options;
  const detector = new CrashDetector(options);
  Object.defineProperty(globalThis, Symbol.for(HOOK), { value: detector, configurable: true });
  const beats = new Int32Array(new SharedArrayBuffer(4));
  const timer = setInterval(() => Atomics.add(beats, 0, 1), BEAT_MS).unref();
  const outsideJavaScript = `blocked the process for more than ${hangSeconds} s in a synchronous call`;
  const thread = new Worker(new URL('./watchdog-thread.js', import.meta.url), {
    workerData: {
      hook: HOOK,
      beats,
      hangMs: hangSeconds * 1000 + BEAT_MS,
      watchAboveBytes: PRESSURE * Math.min(limits.heap, limits.resident),
      lastResort: note.prepare(crashOf(FAULTS.EventLoopHung, undefined, outsideJavaScript)),
    },
    execArgv: [],
    env: {},
    resourceLimits: { maxYoungGenerationSizeMb: 1, stackSizeMb: 1 },
  });
  const watching = new Promise((resolve) => thread.once('message', resolve).once('exit', resolve));
  thread.on('error', (error) => log.error({ err: error }, 'The watchdog has stopped')).unref();
  const stop = async (): Promise<void> => {
    clearInterval(timer);
    await thread.terminate();
    detector.close();
    Reflect.deleteProperty(globalThis, Symbol.for(HOOK));
  };
  return { watching, stop };
}
