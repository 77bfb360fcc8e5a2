// Large files are parsed on one shared thread, one at a time. It has a heap of its own, so a file whose syntax tree
// does not fit fails its pack and nothing else, and it ends when idle, which gives the memory back.
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from './faults.ts';
import type { Analysis, inspect } from './inspect.ts';

type Job = Parameters<typeof inspect>;

const IDLE_MILLISECONDS = 2000;
const HEAP_MEGABYTES = 512;

let thread: Worker | undefined;
let idle: NodeJS.Timeout | undefined;
let queue: Promise<unknown> = Promise.resolve();

export function inspectOnThread(job: Job): Promise<Analysis> {
  const result = queue.then(() => run(job));
  queue = result.then(noop, noop);
  return result;
}

async function run(job: Job): Promise<Analysis> {
  clearTimeout(idle);
  const worker = (thread ??= start());
  try {
    worker.ref();
    worker.postMessage(job);
    const [analysis] = await once(worker, 'message');
    worker.unref();
    idle = setTimeout(stop, IDLE_MILLISECONDS).unref();
    return analysis;
  } catch (error) {
    stop();
    if ((error as NodeJS.ErrnoException).code !== 'ERR_WORKER_OUT_OF_MEMORY') throw error;
    throw new GraftError(FAULTS.SourceTooComplex, `${job[0]} takes more than ${HEAP_MEGABYTES} MB to parse`);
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
