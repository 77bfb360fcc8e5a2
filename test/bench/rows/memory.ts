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

  /** Starts a few such servers, asks each route once, lets them come to rest, and gives the middle of their usage. */
  async function atRest(names: string[], start: () => Promise<{ port: number; usage(options): Promise<Usage> }>) {
    const servers = await repeat(run.size(3, 1), start);
    for (const { port } of servers) for (const name of names) await textAt(port, `/${name}`);
    await setTimeout(run.size(15_000, 0));
    const usages = await Promise.all(servers.map((server) => server.usage({ collect: true })));
    const kilobytes = (field: keyof Usage) => median(usages.map((usage) => usage[field])) / 1000;
    return { resident: kilobytes('residentBytes'), unshared: kilobytes('privateBytes') };
  }

  const startPeer = await fastifyApplication(run, ['b0']);
  const peer = await atRest(['b0'], () => startPeer({ gauged: true }));
  const empty = await atRest([], () => launchPod(run, { gauged: true }));
  const lines: Line[] = [];
  for (const style of STYLES) {
    const bundles = await packMany(style, count);
    const full = await atRest(namesOf(count), async () => {
      const pod = await launchPod(run, { gauged: true });
      await pod.deploy(bundles);
      return pod;
    });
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
