import { Worker } from 'node:worker_threads';
import { CrashDetector, type CrashDetectorParts, noteOf } from './crash-detector.ts';
import type { CrashNote } from './crash-note.ts';
import { FAULTS } from './faults.ts';

/** The thread reaches the main thread's half through the inspector, which runs even while the event loop does not. */
const HOOK = 'graft.watchdog';
const BEAT_MS = 250;
const KILL_WAIT_MS = 500;

export interface WatchdogOptions extends Omit<CrashDetectorParts, 'die'> {
  note: CrashNote;
}

export interface Watchdog {
  /** Resolves when its thread is watching, or has failed. */
  watching: Promise<unknown>;
  stop(): Promise<void>;
}

/** The thread sends the signal, since Node prints a line about a debugger when the main thread ends the process. */
function die(dying: Int32Array): void {
  Atomics.store(dying, 0, 1);
  // The kernel drops that signal for the first process of a container.
  if (process.pid !== 1) Atomics.wait(dying, 0, 1, KILL_WAIT_MS);
  (process as unknown as { reallyExit(code: number): never }).reallyExit(137);
}

export function startWatchdog(options: WatchdogOptions): Watchdog {
  const { hangLimits, note, log } = options;
  const dying = new Int32Array(new SharedArrayBuffer(4));
  const detector = new CrashDetector({ ...options, die: () => die(dying) });
  const beats = new Int32Array(new SharedArrayBuffer(4));
  const hook = {
    // A question may arrive after the stall that it is about.
    stalled: (beat: number, busyMs: number) => beat === Atomics.load(beats, 0) && detector.stalled(busyMs),
    growing: () => detector.growing(),
  };
  Object.defineProperty(globalThis, Symbol.for(HOOK), { value: hook, configurable: true });
  const timer = setInterval(() => {
    Atomics.add(beats, 0, 1);
    detector.beat();
  }, BEAT_MS).unref();
  const outsideJavaScript = `blocked the process for more than ${hangLimits.otherMs / 1000} s in a synchronous call`;
  const thread = new Worker(new URL('./watchdog-thread.js', import.meta.url), {
    workerData: {
      hook: HOOK,
      beats,
      dying,
      beatMs: BEAT_MS,
      unreachableMs: hangLimits.otherMs,
      watchAboveBytes: detector.memory.tracedAboveBytes,
      lastResort: note.prepare(noteOf(FAULTS.EventLoopHung, outsideJavaScript)),
    },
    execArgv: [],
    env: {},
    resourceLimits: { maxYoungGenerationSizeMb: 1, stackSizeMb: 1 },
  });
  const watching = new Promise((resolve) => thread.once('message', resolve).once('exit', resolve));
  thread.on('message', (message) => message === 'grown' && detector.grown());
  thread.on('error', (error) => log.error({ err: error }, 'The watchdog has stopped')).unref();
  const stop = async (): Promise<void> => {
    clearInterval(timer);
    await thread.terminate();
    detector.memory.close();
    Reflect.deleteProperty(globalThis, Symbol.for(HOOK));
  };
  return { watching, stop };
}
