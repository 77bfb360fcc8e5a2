import { setTimeout } from 'node:timers/promises';
import { answerOf, packSmall, type Style, STYLES } from '../harness/bundles.ts';
import { type Answer, Client, textAt, underLoad } from '../harness/client.ts';
import { launchPod } from '../harness/pod.ts';
import { type Run, Skipped } from '../harness/run.ts';
import { bounded, interleave, median, percentile, range, repeat, sum, until } from '../harness/sampling.ts';
import { KARAF_VERSION, launchKaraf } from '../peers/karaf.ts';
import { atMost, type Line, timesLess } from '../report/table.ts';

const CONNECTIONS = 4;
/** Between swaps, for the old version to be cleared away. */
const REST_MS = 25;

interface Host<Packed> {
  port: number;
  pack(version: string): Promise<Packed>;
  deploy(packed: Packed): Promise<unknown>;
}

let versions = 0;

/** Swaps in versions that the host has never seen, each timed from handing it over until it first answers. */
async function swaps<Packed>(host: Host<Packed>, count: number) {
  const names = Array.from({ length: count }, () => `${++versions}`);
  const packed = await repeat(count, (index) => host.pack(names[index]));
  let awaited: { body: string; seen(time: number): void } | undefined;
  let failed = 0;
  function answered({ status, body }: Answer): void {
    if (status !== 200) failed++;
    else if (body === awaited?.body) awaited.seen(performance.now());
  }
  const clients = range(CONNECTIONS).map(() => new Client(host.port));
  const times = await underLoad({ clients, path: '/hello', answered }, () =>
    repeat(count, async (index) => {
      await setTimeout(REST_MS);
      const answering = new Promise<number>((seen) => (awaited = { body: answerOf(names[index]), seen }));
      const began = performance.now();
      await host.deploy(packed[index]);
      return (await bounded('the new version', answering)) - began;
    }),
  ).finally(() => clients.forEach((client) => client.close()));
  return { times, failed };
}

async function graftHost(run: Run, style: Style) {
  const { port, deploy } = await launchPod(run);
  return { port, pack: (version: string) => packSmall(style, 'hello', version), deploy: (one) => deploy([one]) };
}

export async function swap(run: Run): Promise<Line[]> {
  const hosts: Record<string, Host<unknown>> = {};
  try {
    hosts.karaf = await launchKaraf(run);
  } catch (error) {
    if (!(error instanceof Skipped)) throw error;
    console.error(`${error.message} Graft is measured alone.`);
  }
  for (const style of STYLES) hosts[style] = await graftHost(run, style);
  for (const host of Object.values(hosts)) {
    await host.deploy(await host.pack('0'));
    await until('the first version', () => textAt(host.port, '/hello'));
  }

  const count = run.size(50, 3);
  const contenders = Object.fromEntries(Object.entries(hosts).map(([name, host]) => [name, () => swaps(host, count)]));
  await interleave(run.size(6, 1), contenders);
  const rounds = await interleave(run.size(10, 1), contenders);
  const figures = (name: string) => {
    const times = rounds[name].flatMap((round) => round.times);
    const failed = sum(rounds[name].map((round) => round.failed)) / times.length;
    return { p50: median(times), p99: percentile(times, 99), failed };
  };

  const karaf = hosts.karaf && figures('karaf');
  const beside = (figure: string) => karaf && { name: `Karaf ${KARAF_VERSION}`, value: karaf[figure] };
  return STYLES.flatMap((style) => {
    const [name, { p50, p99, failed }] = [`Swap under load, \`http.${style}\``, figures(style)];
    return [
      { measure: `${name}, p50`, unit: 'ms', graft: p50, peer: beside('p50'), target: timesLess(2), charted: true },
      { measure: `${name}, p99`, unit: 'ms', graft: p99, peer: beside('p99') },
      {
        measure: `${name}, failed requests a swap`,
        unit: '',
        graft: failed,
        peer: beside('failed'),
        target: atMost(0),
      },
    ];
  });
}
