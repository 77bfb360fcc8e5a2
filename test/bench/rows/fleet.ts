import { setTimeout } from 'node:timers/promises';
import { namesOf } from '../harness/bundles.ts';
import { cpuMsOf, startEngine } from '../harness/engine.ts';
import { launchPod } from '../harness/pod.ts';
import type { Run } from '../harness/run.ts';
import { interleave, median, repeat } from '../harness/sampling.ts';
import type { Line } from '../report/table.ts';

/**
 * One collection leaves unused code behind, whose later release would hide what the pods add. Node 20 frees it after
 * several ordinary collections, and takes the options below for a minor one; Node 24 frees it in a last-resort one.
 */
async function heapKilobytes(): Promise<number> {
  await setTimeout(100);
  await repeat(10, async () => {
    globalThis.gc!();
    globalThis.gc!({ type: 'major', execution: 'sync', flavor: 'last-resort' });
  });
  const { heapUsed, external } = process.memoryUsage();
  return (heapUsed + external) / 1000;
}

/** What one more pod costs the operator: the difference between a Runtime of one pod and one of many. */
export async function fleet(run: Run): Promise<Line[]> {
  const [extra, names] = [run.size(24, 1), namesOf(run.size(100, 3))];
  const [small, large] = [await startEngine(run, names), await startEngine(run, names)];
  await small.add([await launchPod(run)]);
  await large.add([await launchPod(run)]);

  const pods = await repeat(extra, () => launchPod(run));
  const filling = await cpuMsOf(() => large.add(pods));

  const changes = (engine: typeof small) => async () => (await cpuMsOf(() => repeat(10, engine.change))) / 10;
  const costs = await interleave(run.size(10, 1), { small: changes(small), large: changes(large) });
  const [few, many] = [median(costs.small), median(costs.large)];

  // Last, because those collections discard the optimised code that the figures above rely on.
  const more = await repeat(extra, () => launchPod(run));
  const before = await heapKilobytes();
  await small.add(more);
  const growth = (await heapKilobytes()) - before;

  const each = `each pod of a Runtime with ${names.length} bundles`;
  return [
    { measure: 'Operator CPU to pack, plan and push one change to one pod', unit: 'ms', graft: few },
    { measure: 'Operator CPU for each further pod that takes it', unit: 'ms', graft: (many - few) / extra },
    { measure: `Operator CPU to fill ${each}`, unit: 'ms', graft: filling / extra },
    { measure: `Operator heap for ${each}`, unit: 'kB', graft: growth / extra },
  ];
}
