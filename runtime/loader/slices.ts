import { setImmediate } from 'node:timers/promises';

const SLICE_MS = 5;

/** Takes the steps of a long job, and lets the event loop turn between slices of them. A short job waits for nothing. */
export async function inSlices(steps: Iterator<unknown>): Promise<void> {
  for (let since = performance.now(); !steps.next().done;) {
    if (performance.now() - since < SLICE_MS) continue;
    await setImmediate();
    since = performance.now();
  }
}
