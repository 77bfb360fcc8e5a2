// Large files are parsed on one shared thread, one at a time. It has a heap of its own, so a file whose syntax tree
// does not fit fails its pack and nothing else, and it ends when idle, which gives the memory back.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { GraftError } from '../../runtime/protocol/index.ts';
import type { Analysis, inspect } from './inspect.ts';
import { FAULTS } from './package/faults.ts';

type Job = Parameters<typeof inspect>;

const IDLE_MILLISECONDS = 2000;
const HEAP_MEGABYTES = 512;
/** Some shapes of code take the parser quadratic time, and every other large file waits meanwhile. */
const MOST_SECONDS = 60;

let thread: Worker | undefined;
let idle: NodeJS.Timeout | undefined;
let queue: Promise<unknown> = Promise.resolve();

export function inspectOnThread(job: Job, seconds = MOST_SECONDS): Promise<Analysis> {
  const result = queue.then(() => run(job, seconds));
  queue = result.then(noop, noop);
  return result;
}

async function run(job: Job, seconds: number): Promise<Analysis> {
  clearTimeout(idle);
  const worker = (thread ??= start());
  try {
    worker.ref();
    worker.postMessage(job);
    const [analysis] = await once(worker, 'message', { signal: AbortSignal.timeout(seconds * 1000) });
    worker.unref();
    idle = setTimeout(stop, IDLE_MILLISECONDS).unref();
    return analysis;
  } catch (error) {
    stop();
    const { code } = error as NodeJS.ErrnoException;
    if (code !== 'ERR_WORKER_OUT_OF_MEMORY' && code !== 'ABORT_ERR') throw error;
    const limit = code === 'ABORT_ERR' ? `${seconds} s` : `${HEAP_MEGABYTES} MB`;
    throw new GraftError(FAULTS.SourceTooComplex, `${job[0]} takes more than ${limit} to parse`);
  }
}

function start(): Worker {
  const options = { execArgv: [], resourceLimits: { maxOldGenerationSizeMb: HEAP_MEGABYTES } };
  if (import.meta.url.endsWith('.js')) return new Worker(new URL('./inspector-thread.js', import.meta.url), options);
  // When Graft runs from its sources, the thread needs a TypeScript loader of its own.
  const [tsx, here] = [import.meta.resolve('tsx/esm/api'), import.meta.url].map((url) => JSON.stringify(url));
  const script = `import(${tsx}).then(({ tsImport }) => tsImport('./inspector-thread.ts', ${here}))`;
  return new Worker(script, { ...options, eval: true });
}

function stop(): void {
  void thread?.terminate();
  thread = undefined;
}

function noop(): void {}
