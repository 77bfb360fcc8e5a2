import { namesOf, packMany, type Packed, STYLES } from '../harness/bundles.ts';
import { textAt } from '../harness/client.ts';
import { launchPod } from '../harness/pod.ts';
import type { Run } from '../harness/run.ts';
import { interleave, median } from '../harness/sampling.ts';
import { fastifyApplication } from '../peers/fastify.ts';
import { type Line, within } from '../report/table.ts';

export async function start(run: Run): Promise<Line[]> {
  const names = namesOf(run.size(100, 5));
  const startPeer = await fastifyApplication(run, names);

  /** Ends the timing with one real answer, then checks that all the other routes were there too. */
  async function sinceSpawn({ port, spawnedAt, stop }): Promise<number> {
    await textAt(port, `/${names.at(-1)}`);
    const elapsed = performance.now() - spawnedAt;
    for (const name of names) await textAt(port, `/${name}`);
    await stop();
    return elapsed;
  }

  async function newPod(bundles: Packed[]): Promise<number> {
    const pod = await launchPod(run);
    await pod.deploy(bundles);
    await textAt(pod.adminPort, '/readyz');
    return sinceSpawn(pod);
  }

  const contenders = { peer: async () => sinceSpawn(await startPeer()) };
  for (const style of STYLES) {
    const bundles = await packMany(style, names.length);
    contenders[style] = () => newPod(bundles);
  }
  await interleave(1, contenders);
  const times = await interleave(run.size(61, 1), contenders);
  return STYLES.map((style) => ({
    measure: `A new pod with ${names.length} bundles, from process start to ready, \`http.${style}\``,
    unit: 'ms',
    graft: median(times[style]),
    peer: { name: `Fastify with ${names.length} plugins`, value: median(times.peer) },
    target: within(style === 'fastify' ? 1.5 : 2),
    charted: true,
  }));
}
