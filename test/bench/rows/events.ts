import { symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { NATS_SERVER, startNats } from '../../support/nats.ts';
import { pack } from '../harness/bundles.ts';
import { textAt } from '../harness/client.ts';
import { launchPod } from '../harness/pod.ts';
import { launch, projectPath } from '../harness/processes.ts';
import { type Run, Skipped } from '../harness/run.ts';
import { bounded, interleave, median, until } from '../harness/sampling.ts';
import { type Line, within } from '../report/table.ts';

/** Both contenders answer each ping with a pong, and time as many round trips as a request asks for. */
const ROUND_TRIPS = `let returned;
listen('ping', (payload) => send('pong', payload));
listen('pong', () => returned());
async function roundTrips({ url }, response) {
  const times = [];
  for (let count = Number(url.slice(1)); count > 0; count--) {
    const began = performance.now();
    await new Promise((resolve) => ((returned = resolve), send('ping', { path: '/news/today', count })));
    times.push(performance.now() - began);
  }
  response.end(JSON.stringify(times));
}`;

/** A pod hears its own events too, so each listens only to what the other sends. */
const bundleCode = (hears: string) => `export function start({ events, http }) {
  let connected = '';
  events.subscribe('graft/missed', () => (connected = 'yes'));
  const listen = (topic, handler) => topic === '${hears}' && events.subscribe(topic, handler);
  const send = (topic, payload) => void events.publish(topic, payload, { scope: 'runtime' });
  ${ROUND_TRIPS}
  http.handler('/connected', (request, response) => response.end(connected));
  http.handler('/', roundTrips);
}`;

const BARE = `import { createServer } from 'node:http';
import { connect } from '@nats-io/transport-node';
const nats = await connect({ servers: process.env.URL });
const listen = (topic, handler) => topic === process.env.HEARS && nats.subscribe(topic, { callback: (_, message) => handler(message.json()) });
const send = (topic, payload) => nats.publish(topic, JSON.stringify(payload));
${ROUND_TRIPS}
await nats.flush();
const server = createServer(roundTrips).listen(0, '127.0.0.1', () => process.send(server.address().port));`;

export async function events(run: Run): Promise<Line[]> {
  if (!NATS_SERVER) throw new Skipped('nats-server is not installed.');
  const { url, close } = await startNats();
  run.afterRow(close);
  const folder = await run.folder();
  await writeFile(join(folder, 'bare.mjs'), BARE);
  await symlink(projectPath('node_modules'), join(folder, 'node_modules'), 'junction');

  async function pod(hears: string): Promise<number> {
    const { deploy, link, port } = await launchPod(run);
    await deploy([await pack('events', bundleCode(hears))]);
    const identity = { name: hears, runtime: 'bench', namespace: 'bench' };
    link.coordinate({ type: 'membership', pod: identity, broker: { url, subject: 'graft.bench' } });
    await until('the broker', () => textAt(port, '/connected'));
    return port;
  }
  const bare = async (HEARS: string) =>
    (await launch<number>(run, join(folder, 'bare.mjs'), { env: { URL: url, HEARS } })).greeting;

  const [[graftPort], [barePort]] = [
    [await pod('pong'), await pod('ping')],
    [await bare('pong'), await bare('ping')],
  ];
  const trips = (port: number) => async (): Promise<number[]> =>
    JSON.parse(await bounded('round trips', textAt(port, `/${run.size(500, 5)}`)));
  const contenders = { graft: trips(graftPort), bare: trips(barePort) };
  await interleave(run.size(10, 1), contenders);
  const times = await interleave(run.size(40, 1), contenders);
  return [
    {
      measure: 'An event to another pod and one back, p50',
      unit: 'ms',
      graft: median(times.graft.flat()),
      peer: { name: 'a bare NATS round trip', value: median(times.bare.flat()) },
      target: within(2),
    },
  ];
}
