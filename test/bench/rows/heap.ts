import { setTimeout } from 'node:timers/promises';
import { answerOf, pack, smallBundle, type Style, STYLES } from '../harness/bundles.ts';
import { Client } from '../harness/client.ts';
import { launchPod } from '../harness/pod.ts';
import { IMAGE_NODE } from '../harness/processes.ts';
import type { Run } from '../harness/run.ts';
import { range } from '../harness/sampling.ts';
import { addsAtMost, type Line } from '../report/table.ts';

const OLDEST_NODE = 20;

interface Churn {
  what: string;
  /** The heap after the last update is compared with the heap after the early one. */
  updates: { early: number; last: number };
  code(version: string): string;
  nodes: number[];
}

/** Updates one bundle again and again in a pod on each Node. No two versions are alike, and each answers a request. */
async function churn(run: Run, { what, updates, code, nodes }: Churn): Promise<Line[]> {
  const pods = await Promise.all(nodes.map((node) => launchPod(run, { node, gauged: true })));
  const clients = pods.map(({ port }) => new Client(port));
  run.afterRow(() => clients.forEach((client) => client.close()));

  async function megabytesAfter(first: number, last: number): Promise<number[]> {
    for (let version = first; version <= last; version++) {
      const packed = await pack('hello', code(`${version}`));
      await Promise.all(pods.map((pod) => pod.deploy([packed])));
      const answers = await Promise.all(clients.map((client) => client.text('/hello')));
      if (answers.some((answer) => answer !== answerOf(`${version}`))) throw new Error(`Not ${version}: ${answers}`);
    }
    // For the last version but one to stop.
    await setTimeout(500);
    return Promise.all(pods.map(async (pod) => (await pod.usage({ collect: true })).heapBytes / 1e6));
  }

  const early = await megabytesAfter(1, updates.early);
  const last = await megabytesAfter(updates.early + 1, updates.last);
  return nodes.map((node, index) => ({
    measure: `Heap after ${updates.last.toLocaleString('en')} ${what}, Node ${node}`,
    unit: 'MB',
    graft: last[index],
    peer: { name: `after ${updates.early}`, value: early[index] },
    target: addsAtMost(10),
  }));
}

export async function manySwaps(run: Run): Promise<Line[]> {
  const updates = { early: run.size(100, 2), last: run.size(10_000, 5) };
  const swaps = (style: Style) => {
    const code = (version: string) => smallBundle(style, 'hello', version);
    return churn(run, { what: `swaps, \`http.${style}\``, updates, code, nodes: [IMAGE_NODE] });
  };
  return (await Promise.all(STYLES.map(swaps))).flat();
}

/** A megabyte of functions and text that the running bundle holds on to, with an `eval` by which V8 might too. */
function largeBundle(version: string): string {
  const rule = (index: number) => `(input) => input + ' ${`version ${version}, rule ${index}`.padEnd(479, '.')}'`;
  return `export const rules = [${range(2000).map(rule).join(',\n')}];
export const results = rules.map((rule) => rule('checked by'));
export const count = eval('rules.length');
${smallBundle('fastify', 'hello', version)}`;
}

export function largeUpdates(run: Run): Promise<Line[]> {
  const updates = { early: run.size(10, 1), last: run.size(1000, 3) };
  return churn(run, { what: 'updates of a 1 MB bundle', updates, code: largeBundle, nodes: [OLDEST_NODE, IMAGE_NODE] });
}
