// The watchdog's own thread. It is plain JavaScript with no imports of ours, so that it needs no loader and little memory.
import { writeFileSync } from 'node:fs';
import { Session } from 'node:inspector';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { parentPort, workerData } from 'node:worker_threads';

const { hook, beats, hangMs, watchAboveBytes, lastResort } = workerData;

const TICK_MS = 50;
/** While memory grows under pressure, there may be little time left. */
const ALERT_TICK_MS = 5;
const GROWTH_BYTES = 4 * 2 ** 20;
const ANSWER_MS = 1000;
const HANG_SAMPLES = 20;

/** Runs an expression in the main thread, between two steps of whatever it is doing. Undefined if it does not answer. */
async function interrupt(expression, patienceMs = ANSWER_MS) {
  const session = new Session();
  let timer;
  session.connectToMainThread();
  try {
    return await new Promise((resolve) => {
      timer = setTimeout(resolve, patienceMs);
      session.post('Runtime.evaluate', { expression, silent: true }, (_, answer) => resolve(answer?.result.value));
    });
  } finally {
    clearTimeout(timer);
    session.disconnect();
  }
}

function ask(call) {
  return interrupt(`globalThis[Symbol.for('${hook}')].${call}`);
}

async function endHungProcess() {
  let noted = false;
  for (let sample = 1; noted === false; sample++) noted = await ask(`hung(${sample >= HANG_SAMPLES})`);
  if (!noted) writeFileSync(lastResort.file, lastResort.content);
  process.kill(process.pid, 'SIGKILL');
  // The kernel drops that signal for the first process of a container, so the main thread is made to exit instead.
  for (;;) await interrupt('process.reallyExit(137)', TICK_MS);
}

// This optimisation can drop a loop's check for interrupts, which would put the loop out of reach. Flags are the whole
// process's, and this one is set no sooner because Node's own modules load slowly after it, in this thread too.
if (Number.parseInt(process.versions.v8) >= 12) setFlagsFromString('--no-turboshaft-loop-unrolling');

let lastBeat = -1;
let silentMs = 0;
let alertMs = 0;
let lastBytes = process.memoryUsage.rss();
parentPort.postMessage('watching');

// Time is counted in ticks, not by the clock, so that a container that was paused or starved is not taken for hung.
while (silentMs < hangMs) {
  const tickMs = alertMs > 0 ? ALERT_TICK_MS : TICK_MS;
  await sleep(tickMs);
  const beat = Atomics.load(beats, 0);
  silentMs = beat === lastBeat ? silentMs + tickMs : 0;
  lastBeat = beat;
  alertMs -= tickMs;

  const bytes = process.memoryUsage.rss();
  if (bytes > watchAboveBytes && bytes - lastBytes >= GROWTH_BYTES) {
    alertMs = 500;
    await ask(`grew(${bytes - lastBytes})`);
    lastBytes = bytes;
  } else if (bytes < lastBytes || bytes <= watchAboveBytes) lastBytes = bytes;
}
await endHungProcess();
