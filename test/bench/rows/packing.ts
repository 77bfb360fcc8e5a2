import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { create } from 'tar';
import { KINDS } from '../../../dist/crds/index.js';
import { createEngine } from '../../../dist/operator/engine/engine.js';
import { DEFAULT_SOURCE_SETTINGS, trackSources } from '../../../dist/operator/sources/tracker.js';
import { memoryStore } from '../../../dist/operator/store/memory.js';
import { bundle } from '../../support/resources.ts';
import { APPLICATIONS, installed } from '../harness/applications.ts';
import { answerOf, smallBundle } from '../harness/bundles.ts';
import { Client } from '../harness/client.ts';
import { launchPod, silent } from '../harness/pod.ts';
import type { Run } from '../harness/run.ts';
import { interleave, median, percentile, repeat, until } from '../harness/sampling.ts';
import { type Line, within } from '../report/table.ts';

/** As the operator has them, with the chart's memory limit. */
const SOURCES = { ...DEFAULT_SOURCE_SETTINGS, packingMemoryBytes: 0.6 * 2 ** 30 };
const REST_MS = 30;

/** An engine in this process, with one pod. @returns a function that changes a small bundle, and times that. */
async function smallRuntime(run: Run) {
  const pod = await launchPod(run);
  const references = { get: () => ({ state: 'missing' }) as const };
  const engine = createEngine({ store: memoryStore(), references, sources: SOURCES, log: silent, changed() {} });
  const client = new Client(pod.port);
  run.afterRow(() => (client.close(), engine.close()));
  engine.configure(KINDS.Runtime.spec.parse({ rollout: { strategy: 'AllAtOnce' } }));
  engine.setPods([{ name: 'pod', link: pod.link, serving: true, terminating: false }]);
  await engine.start();
  let generation = 0;
  return async (): Promise<number> => {
    await setTimeout(REST_MS);
    const [began, version] = [performance.now(), `${++generation}`];
    engine.set({
      ...bundle('hello', smallBundle('fastify', 'hello', version)),
      metadata: { name: 'hello', generation },
    });
    await until('the change', async () => (await client.get('/hello')).body === answerOf(version), 1);
    return performance.now() - began;
  };
}

export async function packing(run: Run): Promise<Line[]> {
  const change = await smallRuntime(run);
  const home = await installed(APPLICATIONS.find(({ name }) => name === 'apollo')!);
  const archive = await buffer(create({ cwd: home, gzip: true, filter: (path) => !path.includes('/.bin') }, ['.']));
  const large = { state: 'found', data: new Map([['large.tgz', archive]]) } as const;

  /** Each turn has a new Runtime, for which nothing is cached. */
  async function whilePacking(): Promise<number[]> {
    const tracker = trackSources(SOURCES, { references: { get: () => large }, keep() {}, changed() {} });
    const request = { source: { configMapRef: { name: 'large' } }, defaultName: 'large' };
    const times: number[] = [];
    while (tracker.resolve('large', request).state === 'pending') times.push(await change());
    const { fault } = tracker.resolve('large', request);
    tracker.close();
    if (fault) throw new Error(`The large package did not pack: ${fault.message}`);
    return times;
  }

  await repeat(run.size(50, 2), change);
  const turns = await interleave(run.size(3, 1), { whilePacking, usual: () => repeat(run.size(40, 2), change) });
  const [busy, usual] = [turns.whilePacking.flat(), turns.usual.flat()];
  const measure = "A small change while another Runtime's large package is packed";
  const line = (name: string, of: (times: number[]) => number) => ({
    measure: `${measure}, ${name}`,
    unit: 'ms',
    graft: of(busy),
    peer: { name: 'its usual time', value: of(usual) },
  });
  return [{ ...line('p50', median), target: within(2) }, line('p95', (times) => percentile(times, 95))];
}
