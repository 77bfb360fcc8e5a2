// The watchdog's own thread. It is plain JavaScript with no imports of ours, so that it needs no loader and little memory.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { Session } from 'node:inspector';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { parentPort, workerData } from 'node:worker_threads';

const { hook, beats, dying, beatMs, unreachableMs, watchAboveBytes, lastResort } = workerData;

const TICK_MS = 50;
/** While memory grows, there may be little time left. */
const ALERT_TICK_MS = 5;
const ALERT_MS = 500;
const GROWTH_BYTES = 4 * 2 ** 20;
const SAMPLE_MS = 200;
/** A thread that gets less of a processor than this is counted as if it got this much, so that a hang always ends. */
const LEAST_SHARE = 1 / 8;

let interrupting = false;

/** Runs an expression in the main thread, between two steps of whatever it is doing. One runs at a time. */
function interrupt(expression, answered) {
  if (interrupting) return false;
  const session = new Session();
  interrupting = true;
  session.connectToMainThread();
  session.post('Runtime.evaluate', { expression, silent: true }, () => {
    // The session is still in use until this callback returns.
    setImmediate(() => session.disconnect());
    interrupting = false;
    answered?.();
  });
  return true;
}

function ask(call, answered) {
  return interrupt(`void globalThis[Symbol.for('${hook}')].${call}`, answered);
}

/** Whether the main thread is asleep, and the processor time that it has had. Only Linux tells. */
function mainThread() {
  try {
    const stat = readFileSync(`/proc/self/task/${process.pid}/stat`, 'latin1');
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return { asleep: fields[0] === 'S', cpuMs: (Number(fields[11]) + Number(fields[12])) * 10 };
  } catch {
    return { asleep: true, cpuMs: 0 };
  }
}

let stall = { beat: -1 };

/**
 * Time is counted in ticks and in the main thread's processor time, not by the clock, so that a container that was
 * paused or starved is not taken for hung. @returns whether the main thread can still be reached.
 */
function watchEventLoop(tickMs) {
  const beat = Atomics.load(beats, 0);
  if (beat !== stall.beat) stall = { beat, silentMs: -tickMs, busyMs: 0, sampledMs: beatMs, answeredMs: 0 };
  const current = stall;
  current.silentMs += tickMs;
  if (current.silentMs < beatMs) return true;
  const { asleep, cpuMs } = mainThread();
  current.busyMs += Math.max(cpuMs - (current.cpuMs ?? cpuMs), asleep ? tickMs : 0);
  current.cpuMs = cpuMs;
  const busyMs = Math.max(current.busyMs, current.silentMs * LEAST_SHARE);
  const due = current.silentMs - current.sampledMs >= SAMPLE_MS;
  if (due && ask(`stalled(${beat}, ${busyMs})`, () => (current.answeredMs = busyMs))) {
    current.sampledMs = current.silentMs;
  }
  return busyMs - current.answeredMs < unreachableMs + 2 * SAMPLE_MS;
}

let lastBytes = process.memoryUsage.rss();

/** @returns whether memory is growing. */
function watchMemory() {
  const bytes = process.memoryUsage.rss();
  if (bytes < lastBytes) lastBytes = bytes;
  if (bytes - lastBytes < GROWTH_BYTES) return false;
  if (bytes <= watchAboveBytes || ask('growing()', () => parentPort.postMessage('grown'))) lastBytes = bytes;
  return true;
}

// This optimisation can drop a loop's check for interrupts, which would put the loop out of reach. Flags are the whole
// process's, and this one is set no sooner because Node's own modules load slowly after it, in this thread too.
if (Number.parseInt(process.versions.v8) >= 12) setFlagsFromString('--no-turboshaft-loop-unrolling');

parentPort.postMessage('watching');

for (let alertMs = 0, reachable = true; reachable && !Atomics.load(dying, 0);) {
  const tickMs = alertMs > 0 ? ALERT_TICK_MS : TICK_MS;
  await sleep(tickMs);
  reachable = watchEventLoop(tickMs);
  alertMs = watchMemory() ? ALERT_MS : alertMs - tickMs;
}

if (!Atomics.load(dying, 0)) {
  // This note names no bundle, so the next process may well end in the same way.
  if (lastResort.restartFile) rmSync(lastResort.restartFile, { force: true });
  writeFileSync(lastResort.file, lastResort.content);
}
process.kill(process.pid, 'SIGKILL');
// The kernel drops that signal for the first process of a container, so the main thread is made to exit instead.
for (;;) {
  interrupt('process.reallyExit(137)');
  await sleep(TICK_MS);
}
