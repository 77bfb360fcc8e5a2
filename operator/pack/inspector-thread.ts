import { parentPort } from 'node:worker_threads';
import { inspect } from './inspect.ts';

parentPort?.on('message', (job: Parameters<typeof inspect>) => parentPort?.postMessage(inspect(...job)));
