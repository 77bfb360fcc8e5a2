import { setTimeout } from 'node:timers/promises';
import { namesOf, packMany, STYLES } from '../harness/bundles.ts';
import { textAt } from '../harness/client.ts';
import { launchPod } from '../harness/pod.ts';
import type { Usage } from '../harness/processes.ts';
import type { Run } from '../harness/run.ts';
import { median, repeat } from '../harness/sampling.ts';
import { fastifyApplication } from '../peers/fastify.ts';
import { type Line, timesLess } from '../report/table.ts';

export async function memory(run: Run): Promise<Line[]> {
  const count = run.size(500, 5);

  /** Starts a few such servers and asks each route once. What it returns gives the middle of their usage. */
  async function serve(names: string[], start: () => Promise<{ port: number; usage(options): Promise<Usage> }>) {
    const servers = await repeat(run.size(3, 1), start);
    for (const { port } of servers) for (const name of names) await textAt(port, `/${name}`);
    return async () => {
      const usages = await Promise.all(servers.map((server) => server.usage({ collect: true })));
      const kilobytes = (field: keyof Usage) => median(usages.map((usage) => usage[field])) / 1000;
      return { resident: kilobytes('residentBytes'), unshared: kilobytes('privateBytes') };
    };
  }

  const startPeer = await fastifyApplication(run, ['b0']);
  const gauges = {
    peer: await serve(['b0'], () => startPeer({ gauged: true })),
    empty: await serve([], () => launchPod(run, { gauged: true })),
  };
  for (const style of STYLES) {
    const bundles = await packMany(style, count);
    gauges[style] = await serve(namesOf(count), async () => {
      const pod = await launchPod(run, { gauged: true });
      await pod.deploy(bundles);
      return pod;
    });
  }
  // V8 gives back what it took for a burst of work only when it has been idle for a while.
  await setTimeout(run.size(30_000, 0));

  const [peer, empty] = [await gauges.peer(), await gauges.empty()];
  const lines: Line[] = [];
  for (const style of STYLES) {
    const full = await gauges[style]();
    lines.push(
      {
        measure: `Resident memory for each of ${count} bundles, \`http.${style}\``,
        unit: 'kB',
        graft: full.resident / count,
        peer: { name: 'a Fastify process', value: peer.resident },
        target: timesLess(100),
        charted: true,
      },
      {
        measure: `Unshared memory that each of them adds, \`http.${style}\``,
        unit: 'kB',
        graft: (full.unshared - empty.unshared) / count,
        peer: { name: 'a Fastify process', value: peer.unshared },
        target: timesLess(100),
      },
    );
  }
  return lines;
}
