import { setTimeout } from 'node:timers/promises';
import { answerOf, pack, packMany, type Style } from '../harness/bundles.ts';
import { type Answer, underLoad } from '../harness/client.ts';
import { launchPod } from '../harness/pod.ts';
import type { Run } from '../harness/run.ts';
import { interleave, median, repeat } from '../harness/sampling.ts';
import { fastifyApplication } from '../peers/fastify.ts';
import { type Line, shareAtLeast } from '../report/table.ts';

const CONNECTIONS = 64;

/** Two bundles that have nothing to do with the route under load. */
const WITH_A_SERVICE = {
  provider: `export function start(context) { context.services.register('clock', { now: () => Date.now() }); }`,
  consumer: `export function start(context) {
    const clock = context.services.reference('clock');
    context.http.handler('/time', (request, response) => response.end(String(clock.now())));
  }`,
};

async function requestsPerSecond(port: number, durationMs: number): Promise<number> {
  const expected = answerOf('1');
  let [right, wrong] = [0, 0];
  const answered = ({ body }: Answer) => void (body === expected ? right++ : wrong++);
  const rate = await underLoad({ port, path: '/b0', connections: CONNECTIONS, answered }, async () => {
    // Long enough for every connection to open.
    await setTimeout(50);
    const [before, began] = [right, performance.now()];
    await setTimeout(durationMs);
    return ((right - before) / (performance.now() - began)) * 1000;
  });
  if (wrong > 0) throw new Error(`${wrong} requests failed`);
  return rate;
}

export async function throughput(run: Run): Promise<Line[]> {
  const count = run.size(500, 5);
  const startPeer = await fastifyApplication(run, ['b0']);
  const graft = async (style: Style, others: Record<string, string> = {}) => {
    const extra = await Promise.all(Object.entries(others).map(([name, code]) => pack(name, code)));
    const bundles = [...(await packMany(style, count)), ...extra];
    return async () => {
      const pod = await launchPod(run);
      await pod.deploy(bundles);
      return pod;
    };
  };
  const starters = {
    '`http.handler`': await graft('handler'),
    '`http.fastify`': await graft('fastify'),
    '`http.fastify`, others using a service': await graft('fastify', WITH_A_SERVICE),
  };

  // One process can be a few percent faster than its twin for all its life, so there are several of each.
  const generations = await repeat(run.size(4, 1), async () => {
    const contenders: Record<string, () => Promise<number>> = {};
    const servers = [];
    for (const [name, start] of Object.entries({ peer: startPeer, ...starters })) {
      const server = await start();
      servers.push(server);
      await requestsPerSecond(server.port, run.size(2000, 100));
      contenders[name] = () => requestsPerSecond(server.port, run.size(400, 100));
    }
    const rates = await interleave(run.size(12, 1), contenders);
    for (const server of servers) await server.stop();
    return rates;
  });

  const rate = (name: string) => median(generations.flatMap((rates) => rates[name]));
  return Object.keys(starters).map((name) => ({
    measure: `Requests a second with ${count} bundles, ${name}`,
    unit: '',
    graft: rate(name),
    peer: { name: 'plain Fastify', value: rate('peer') },
    target: shareAtLeast(0.95),
    charted: true,
  }));
}
