import { readFile } from 'node:fs/promises';
import { setTimeout } from 'node:timers/promises';
import { answerOf, packSmall } from '../harness/bundles.ts';
import { type Answer, Client, textAt, underLoad } from '../harness/client.ts';
import { launchPod } from '../harness/pod.ts';
import { type Run, Skipped } from '../harness/run.ts';
import { bounded, interleave, median, range, repeat, sum, until } from '../harness/sampling.ts';
import { freePort, packServer, spawnServer, writeServer } from '../peers/server.ts';
import { launchWatt, WATT_VERSION } from '../peers/watt.ts';
import { addsAtMost, atMost, type Line, shareAtLeast, within } from '../report/table.ts';
import { CONNECTIONS, turn, TURN_MS } from './throughput.ts';

const DIRECT = 'the same server run directly';

/** How often a server that is starting is asked. Asking without pause would take a core from it. */
const ASK_MS = 3;

async function launchDirect(run: Run, folder: string) {
  const server = await spawnServer(run, folder, ['server.js'], await freePort());
  await until('the server', () => textAt(server.port, '/'), ASK_MS);
  return { ...server, startMs: performance.now() - server.spawnedAt };
}

async function launchWith(run: Run, bundles) {
  const pod = await launchPod(run);
  await pod.deploy(bundles);
  return pod;
}

async function wattIfAvailable(run: Run) {
  try {
    const watt = await launchWatt(run);
    await until('Watt', () => textAt(watt.port, '/server/'), 200);
    return watt;
  } catch (error) {
    if (!(error instanceof Skipped)) throw error;
    console.error(`${error.message} Graft is measured without it.`);
  }
}

async function throughput(run: Run, folder: string): Promise<Line[]> {
  const [packed, shared] = [await packServer(run, '1'), await packSmall('fastify', 'b0')];
  const warm = async ({ port }, path: string) => {
    const clients = range(CONNECTIONS).map(() => new Client(port));
    await turn(clients, run.size(2000, 100), path);
    return () => turn(clients, TURN_MS, path);
  };
  const watt = await wattIfAvailable(run);
  const askWatt = watt && (await warm(watt, '/server/'));
  const generations = await repeat(run.size(3, 1), async () => {
    const [direct, pod, alone] = [
      await launchDirect(run, folder),
      await launchWith(run, [packed, shared]),
      await launchWith(run, [shared]),
    ];
    const beside = await launchWith(run, [packed, shared]);
    const turns = await interleave(run.size(50, 2), {
      direct: await warm(direct, '/'),
      graft: await warm(pod, '/server/'),
      beside: await warm(beside, '/b0'),
      alone: await warm(alone, '/b0'),
      ...(askWatt && { watt: askWatt }),
    });
    for (const each of [direct, pod, alone, beside]) await each.stop();
    return turns;
  });
  await watt?.stop();

  function rate(name: string): number {
    const turns = generations.flatMap((all) => all[name]);
    return (sum(turns.map(({ requests }) => requests)) / sum(turns.map(({ ms }) => ms))) * 1000;
  }
  const line = { measure: 'Requests a second of an ordinary server', unit: '', graft: rate('graft') };
  const withWatt = watt && { name: `Watt ${WATT_VERSION}`, value: rate('watt') };
  return [
    { ...line, peer: { name: DIRECT, value: rate('direct') }, target: shareAtLeast(0.5) },
    { ...line, measure: `${line.measure}, beside a gateway`, peer: withWatt, target: shareAtLeast(3) },
    {
      measure: 'Requests a second of a shared bundle in a pod with a server',
      unit: '',
      graft: rate('beside'),
      peer: { name: 'in a pod without one', value: rate('alone') },
      target: shareAtLeast(0.95),
    },
  ];
}

async function memory(run: Run, folder: string): Promise<Line[]> {
  if (process.platform !== 'linux') return [];
  const packed = await packServer(run, '1');
  const pairs = await repeat(run.size(3, 1), async () => [
    await launchDirect(run, folder),
    await launchWith(run, [packed]),
  ]);
  const ask = async (port: number, prefix: string) => {
    await repeat(100, () => textAt(port, `${prefix}/`));
    return textAt(port, `${prefix}/pid`);
  };
  const pids = await repeat(pairs.length, async (index) => [
    await ask(pairs[index][0].port, ''),
    await ask(pairs[index][1].port, '/server'),
  ]);
  await setTimeout(run.size(15_000, 0));
  const megabytes = async (pid: string) =>
    Number(/^RssAnon:\s+(\d+)/m.exec(await readFile(`/proc/${pid}/status`, 'utf8'))![1]) * 1024e-6;
  const [direct, graft] = await repeat(2, async (side) =>
    median(await Promise.all(pids.map((pair) => megabytes(pair[side])))),
  );
  for (const each of pairs.flat()) await each.stop();
  const peer = { name: DIRECT, value: direct };
  return [
    { measure: "Unshared memory of an ordinary server's process", unit: 'MB', graft, peer, target: addsAtMost(10) },
  ];
}

/** Each update is timed from handing the pod an artifact that it has never seen until that version first answers. */
async function updates(run: Run, folder: string): Promise<Line[]> {
  const pod = await launchWith(run, [await packServer(run, '0')]);
  const client = new Client(pod.port);
  let [version, failed] = [0, 0];
  async function update(): Promise<number> {
    const packed = await packServer(run, `${++version}`);
    const began = performance.now();
    const isNew = async () => {
      const { status, body } = await client.get('/server/');
      if (status !== 200) failed++;
      return body === answerOf(`${version}`) && performance.now();
    };
    const [, answered] = await Promise.all([pod.deploy([packed]), until('the new version', isNew, ASK_MS)]);
    await setTimeout(300);
    return answered - began;
  }
  async function start(): Promise<number> {
    const { startMs, stop } = await launchDirect(run, folder);
    await stop();
    return startMs;
  }
  const times = await interleave(run.size(15, 2), { update, start });
  client.close();
  const measure = 'An ordinary server, from an update to its first answer';
  const peer = { name: "the server's own start", value: median(times.start) };
  return [
    { measure, unit: 'ms', graft: median(times.update), peer, target: within(1.3) },
    { measure: `${measure}: failed requests`, unit: '', graft: failed, target: atMost(0) },
  ];
}

export async function server(run: Run): Promise<Line[]> {
  const folder = await writeServer(await run.folder(), '1');
  return [...(await throughput(run, folder)), ...(await memory(run, folder)), ...(await updates(run, folder))];
}

const FAULTS = { hang: 'hangs', crash: 'crashes', fill: 'fills its memory' };

/** A shared bundle is asked without pause, from before a process goes wrong until its successor answers. */
export async function isolation(run: Run): Promise<Line[]> {
  const bundles = [await packServer(run, '1', 192 * 2 ** 20), await packSmall('fastify', 'neighbour')];
  const lines: Line[] = [];
  for (const [path, what] of Object.entries(FAULTS)) {
    const pod = await launchWith(run, bundles);
    const clients = range(2).map(() => new Client(pod.port));
    const before = await textAt(pod.port, '/server/pid');
    let [failed, last] = [0, performance.now()];
    function answered({ status }: Answer): void {
      if (status !== 200 || performance.now() - last > 2000) failed++;
      last = performance.now();
    }
    await underLoad({ clients, path: '/neighbour', answered }, async () => {
      await bounded(
        'the faulty request',
        textAt(pod.port, `/server/${path}`).catch(() => {}),
      );
      await until('a new process', async () => (await textAt(pod.port, '/server/pid')) !== before);
    });
    await pod.stop();
    lines.push({
      measure: `A neighbour's failed requests while a process ${what}`,
      unit: '',
      graft: failed,
      target: atMost(0),
    });
  }
  return lines;
}
