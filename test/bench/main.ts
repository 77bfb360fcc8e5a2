// npm run bench -- [--cluster] [--quick] [--record] [ROW...]. docs/performance.md describes each row's method.
import { parseArgs } from 'node:util';
import { Run, Skipped } from './harness/run.ts';
import { record } from './report/record.ts';
import { type Line, table } from './report/table.ts';
import { applications, applicationUpdates } from './rows/applications.ts';
import { codeChange, configChange } from './rows/change.ts';
import { deploy } from './rows/deploy.ts';
import { events } from './rows/events.ts';
import { failures } from './rows/failures.ts';
import { fleet } from './rows/fleet.ts';
import { largeUpdates, manySwaps } from './rows/heap.ts';
import { largeFleet } from './rows/large-fleet.ts';
import { memory } from './rows/memory.ts';
import { packing } from './rows/packing.ts';
import { isolation, server } from './rows/server.ts';
import { scale } from './rows/scale.ts';
import { start } from './rows/start.ts';
import { swap } from './rows/swap.ts';
import { throughput } from './rows/throughput.ts';

const ON_CLUSTER = { code: codeChange, config: configChange, scale, failures, deploy };
const LOCAL = {
  swap,
  throughput,
  memory,
  start,
  heap: manySwaps,
  'large-heap': largeUpdates,
  fleet,
  'large-fleet': largeFleet,
  server,
  isolation,
  events,
  applications,
  'application-updates': applicationUpdates,
  packing,
};
const ROWS: Record<string, (run: Run) => Promise<Line[]>> = { ...ON_CLUSTER, ...LOCAL };

const USAGE = `Usage: npm run bench -- [--cluster] [--quick] [--record] [ROW...]

  ROW        ${Object.keys(LOCAL).join(', ')}; on a kind cluster: ${Object.keys(ON_CLUSTER).join(', ')}
  --cluster  With no ROW, runs the cluster's rows as well as the others
  --quick    Tiny counts: shows that the benchmark works, and measures nothing
  --record   Puts the figures into docs/performance.md and its chart`;

function readArguments() {
  const flag = { type: 'boolean' } as const;
  const options = { cluster: flag, quick: flag, record: flag, help: flag };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const unknown = positionals.find((name) => !Object.hasOwn(ROWS, name));
  if (unknown) throw new Error(`There is no row named ${unknown}.`);
  if (values.quick && values.record) throw new Error('A quick run measures nothing, so it cannot be recorded.');
  return { ...values, names: positionals.length > 0 ? positionals : Object.keys(values.cluster ? ROWS : LOCAL) };
}

let chosen: ReturnType<typeof readArguments>;
try {
  chosen = readArguments();
} catch (error) {
  console.error(`${error.message}\n\n${USAGE}`);
  process.exit(2);
}
if (chosen.help) {
  console.log(USAGE);
  process.exit(0);
}

const run = new Run(chosen.quick ?? false);
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void run.close().finally(() => process.exit(1)));

const results: Record<string, Line[]> = {};
for (const name of chosen.names) {
  console.error(`Measuring ${name}`);
  try {
    results[name] = await ROWS[name](run);
  } catch (error) {
    console.error(error instanceof Skipped ? `Skipped ${name}: ${error.message}` : error);
    if (!(error instanceof Skipped)) process.exitCode = 1;
  }
  await run.endRow();
}
await run.close();

console.log(await table(Object.values(results).flat()));
if (chosen.record) await record(results, Object.keys(ROWS));
