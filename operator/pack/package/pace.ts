import { setImmediate } from 'node:timers/promises';

const SLICE_MILLISECONDS = 10;

/** Awaited between steps of a long job: lets the event loop turn when the job has had its share, and heeds the signal. */
export type Pace = () => Promise<void>;

export function createPace(signal: AbortSignal | undefined): Pace {
  let since = performance.now();
  return async () => {
    signal?.throwIfAborted();
    if (performance.now() - since < SLICE_MILLISECONDS) return;
    await setImmediate();
    since = performance.now();
  };
}
