import { setTimeout } from 'node:timers/promises';
import { KINDS } from '../../../dist/crds/index.js';
import { createEngine } from '../../../dist/operator/engine/engine.js';
import { DEFAULT_SOURCE_SETTINGS } from '../../../dist/operator/sources/tracker.js';
import { memoryStore } from '../../../dist/operator/store/memory.js';
import { HEARTBEAT_MS } from '../../../dist/runtime/protocol/channel.js';
import { bundle } from '../../support/resources.ts';
import { namesOf, smallBundle } from '../harness/bundles.ts';
import { launchPod, type Pod, silent } from '../harness/pod.ts';
import type { Run } from '../harness/run.ts';
import { interleave, median, repeat, until } from '../harness/sampling.ts';
import type { Line } from '../report/table.ts';

async function cpuMsOf(work: () => Promise<unknown>): Promise<number> {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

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

/** The operator's engine, in this process, with a Runtime of these bundles that is ready for pods. */
async function startEngine(run: Run, names: string[]) {
  const references = { get: () => ({ state: 'missing' }) as const };
  const sources = DEFAULT_SOURCE_SETTINGS;
  const engine = createEngine({ store: memoryStore(), references, sources, log: silent, changed() {} });
  run.afterRow(() => engine.close());
  engine.configure(KINDS.Runtime.spec.parse({ rollout: { strategy: 'AllAtOnce' } }));
  let generation = 0;
  function apply(name: string): void {
    const resource = bundle(name, smallBundle('handler', name, `${++generation}`));
    engine.set({ ...resource, metadata: { name, generation } });
  }
  const isReady = (name: string) =>
    engine.status(`Bundle/${name}`)?.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True');
  names.forEach(apply);
  await engine.start();

  const pods: Pod[] = [];
  return {
    async add(more: Pod[]) {
      pods.push(...more);
      engine.setPods(
        pods.map(({ link }, index) => ({ name: `pod-${index}`, link, serving: true, terminating: false })),
      );
      await until('the pods', () => engine.summary().pods.every(({ state }) => state === 'Current'), 100);
      await until('the bundles', () => names.every(isReady), 100);
    },
    async change() {
      apply(names[0]);
      await until('the change', () => isReady(names[0]), 50);
    },
  };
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
  // Each span holds one heartbeat of each pod. The median leaves out the collections that follow the changes.
  const spans = await repeat(run.size(7, 1), () => cpuMsOf(() => setTimeout(HEARTBEAT_MS)));
  const idle = median(spans) / (HEARTBEAT_MS / 1000);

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
    { measure: 'Operator CPU a second for each idle pod, at most', unit: 'ms', graft: idle / (extra + 2) },
  ];
}
