import { setTimeout } from 'node:timers/promises';
import { answerOf, pack, packMany, type Style } from '../harness/bundles.ts';
import { type Answer, Client, underLoad } from '../harness/client.ts';
import { launchPod } from '../harness/pod.ts';
import type { Run } from '../harness/run.ts';
import { interleave, range, repeat, sum } from '../harness/sampling.ts';
import { fastifyApplication } from '../peers/fastify.ts';
import { type Line, shareAtLeast } from '../report/table.ts';

export const CONNECTIONS = 64;

/** A shared machine changes its speed several times a second. Turns this short give each contender the same mix. */
export const TURN_MS = 40;

/** Two bundles that have nothing to do with the route under load. */
const WITH_A_SERVICE = {
  provider: `export function start(context) { context.services.register('clock', { now: () => Date.now() }); }`,
  consumer: `export function start(context) {
    const clock = context.services.reference('clock');
    context.http.handler('/time', (request, response) => response.end(String(clock.now())));
  }`,
};

/** One turn under load. */
export async function turn(
  clients: Client[],
  durationMs: number,
  path = '/b0',
): Promise<{ requests: number; ms: number }> {
  const expected = answerOf('1');
  let [requests, wrong] = [0, 0];
  const answered = ({ body }: Answer) => void (body === expected ? requests++ : wrong++);
  const began = performance.now();
  await underLoad({ clients, path, answered }, () => setTimeout(durationMs));
  if (wrong > 0) throw new Error(`${wrong} requests failed`);
  return { requests, ms: performance.now() - began };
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

  // One process can be several percent faster than its twin for all its life, so there are many of each.
  const generations = await repeat(run.size(10, 1), async () => {
    const servers = [];
    const contenders: Record<string, () => ReturnType<typeof turn>> = {};
    for (const [name, start] of Object.entries({ peer: startPeer, twin: startPeer, ...starters })) {
      const server = await start();
      servers.push(server);
      const clients = range(CONNECTIONS).map(() => new Client(server.port));
      await turn(clients, run.size(2000, 100));
      contenders[name] = () => turn(clients, TURN_MS);
    }
    const turns = await interleave(run.size(80, 2), contenders);
    for (const server of servers) await server.stop();
    return turns;
  });

  function rate(name: string): number {
    const turns = generations.flatMap((all) => all[name]);
    return (sum(turns.map(({ requests }) => requests)) / sum(turns.map(({ ms }) => ms))) * 1000;
  }
  const peer = { name: 'plain Fastify', value: rate('peer') };
  return [
    ...Object.keys(starters).map((name) => ({
      measure: `Requests a second with ${count} bundles, ${name}`,
      unit: '',
      graft: rate(name),
      peer,
      target: shareAtLeast(name.includes('service') ? 0.97 : 0.95),
      charted: true,
    })),
    { measure: 'Requests a second of a second plain Fastify, to show the noise', unit: '', graft: rate('twin'), peer },
  ];
}
