import { setTimeout } from 'node:timers/promises';
import { config } from '../../cluster/support/objects.ts';
import type { Run } from '../harness/run.ts';
import { isReady, openRuntime, PODS, REST_MS } from '../harness/runtime.ts';
import { bounded, interleave, median, percentile, repeat } from '../harness/sampling.ts';
import { fastifyDeployment } from '../peers/deployment.ts';
import { type Line, timesLess, within } from '../report/table.ts';

export async function codeChange(run: Run): Promise<Line[]> {
  const { namespace, changeCode } = await openRuntime(run, 2);
  const roll = await fastifyDeployment(namespace);
  await repeat(run.size(20, 1), changeCode);
  const rounds = await repeat(run.size(5, 1), async () => {
    const rolling = await roll();
    // The node goes on tearing down the old pods after they have left the API.
    await setTimeout(run.size(3000, 0));
    return { rolling, changes: await repeat(run.size(200, 3), changeCode) };
  });

  const changes = rounds.flatMap((round) => round.changes);
  const times = changes.map(({ answering }) => answering);
  const measure = `API write to new code answering on all ${PODS} pods (\`AllAtOnce\`)`;
  const rolling = { name: 'a rolling update', value: median(rounds.map((round) => round.rolling)) };
  const [p50, p99] = [median(times), percentile(times, 99)];
  return [
    { measure: `${measure}, p50`, unit: 'ms', graft: p50, peer: rolling, target: timesLess(50), charted: true },
    { measure: `${measure}, p99`, unit: 'ms', graft: p99, peer: { name: 'its p50', value: p50 }, target: within(3) },
    { measure: 'The same write to `Ready` in status, p50', unit: 'ms', graft: median(changes.map((it) => it.ready)) },
  ];
}

export async function configChange(run: Run): Promise<Line[]> {
  const { namespace, clients } = await openRuntime(run, 2);
  const configs = namespace.collection('ManagedServiceConfig');
  const seen = namespace.watch('ManagedServiceConfig');
  await configs.create(config('herald', { properties: { value: 0 } }));
  // Its Runtime does not exist, so no rollout competes with the watch that is timed.
  await configs.create(config('floor', { runtime: 'none', properties: { value: 0 } }));
  await seen('the config', (all) => isReady(all.get('herald')));
  let value = 0;

  /** Times a write until `arrival`, then waits for the operator to have done with it. */
  async function write(name: string, arrival: () => Promise<number>): Promise<number> {
    value++;
    const arrived = arrival();
    await setTimeout(REST_MS);
    const began = performance.now();
    const { metadata } = await configs.patch(name, { spec: { properties: { value } } });
    const elapsed = (await bounded('the new value', arrived)) - began;
    await seen('its status', (all) => all.get(name).status?.observedGeneration === metadata.generation);
    return elapsed;
  }

  async function inEveryPod(): Promise<number> {
    const answers = await Promise.all(clients.map((client) => client.text('/herald/config')));
    if (answers.some((answer) => JSON.parse(answer).value !== value)) throw new Error(`Not ${value}: ${answers}`);
    return performance.now();
  }
  const inTheWatch = () => seen('the write', (all) => all.get('floor').spec.properties.value === value);

  const contenders = { graft: () => write('herald', inEveryPod), floor: () => write('floor', inTheWatch) };
  await interleave(run.size(20, 1), contenders);
  const { graft, floor } = await interleave(run.size(100, 2), contenders);
  return [
    {
      measure: `API write to config applied on all ${PODS} pods, p50`,
      unit: 'ms',
      graft: median(graft),
      peer: { name: 'a bare watch', value: median(floor) },
      target: within(5),
      charted: true,
    },
  ];
}
