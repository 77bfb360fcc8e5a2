import { setTimeout } from 'node:timers/promises';
import { HEARTBEAT_MS } from '../../../dist/runtime/protocol/channel.js';
import { namesOf } from '../harness/bundles.ts';
import { cpuMsOf, startEngine } from '../harness/engine.ts';
import { launchStandIns } from '../harness/pod.ts';
import type { Run } from '../harness/run.ts';
import { median, repeat, sum } from '../harness/sampling.ts';
import { atMost, type Line, within } from '../report/table.ts';

/** One leader's engines with many pods: what they cost while idle, and whether they slow a change in one Runtime. */
export async function largeFleet(run: Run): Promise<Line[]> {
  const [runtimes, replicas, names] = [run.size(20, 2), run.size(100, 2), namesOf(run.size(100, 3))];
  const standIns = await launchStandIns(run);
  async function startRuntime() {
    const [engine, pods] = [await startEngine(run, names), await standIns(replicas)];
    await engine.add(pods);
    return { ...engine, pods };
  }

  const watched = await startRuntime();
  const changes = () => repeat(run.size(30, 1), () => setTimeout(50).then(watched.timeChange));
  await changes();
  const before = await changes();
  globalThis.gc!();
  const resident = process.memoryUsage.rss();

  const others = await repeat(runtimes - 1, startRuntime);
  globalThis.gc!();
  const grown = (process.memoryUsage.rss() - resident) / 1000;
  await setTimeout(run.size(10_000, 0));
  const spans = await repeat(run.size(15, 1), () => cpuMsOf(() => setTimeout(HEARTBEAT_MS)));
  const idle = sum(spans) / ((spans.length * HEARTBEAT_MS) / 1000);
  const among = [...(await changes()), ...(await changes())];
  const joining = await repeat(run.size(9, 1), () => cpuMsOf(async () => others[0].add(await standIns(1))));

  for (const { close, pods } of others) {
    await close();
    for (const { link } of pods) link.close();
  }
  await setTimeout(run.size(2000, 0));
  const alone = [...before, ...(await changes())];

  const count = runtimes * replicas;
  const fleet = `${count.toLocaleString('en')} pods in ${runtimes} Runtimes`;
  return [
    {
      measure: `${fleet}: operator CPU a second for each idle pod`,
      unit: 'ms',
      graft: idle / count,
      target: atMost(0.05),
    },
    {
      measure: `${fleet}: a change in one Runtime, to \`Ready\``,
      unit: 'ms',
      graft: median(among),
      peer: { name: 'with no other', value: median(alone) },
      target: within(2),
    },
    { measure: `${fleet}: operator CPU for a pod that comes`, unit: 'ms', graft: median(joining) },
    { measure: `${fleet}: resident memory for each pod`, unit: 'kB', graft: grown / (count - replicas) },
  ];
}
