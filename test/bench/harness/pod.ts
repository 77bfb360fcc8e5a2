import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { join } from 'node:path';
import { pino } from 'pino';
import { createAuthority, issue } from '../../../dist/operator/control/certificates.js';
import { connectPod } from '../../../dist/operator/control/link.js';
import type { Packed } from './bundles.ts';
import { IMAGE_FLAGS, launch, type LaunchOptions, projectPath } from './processes.ts';
import type { Run } from './run.ts';
import { bounded, range, sum } from './sampling.ts';

const APPLY = { mode: 'atomic', startTimeoutSeconds: 30, drainSeconds: 30, trial: false } as const;
const PLANNED = { version: '1.0.0', wires: {}, state: 'Active', startLevel: 80, updateStrategy: 'Overlap' } as const;

const authority = await createAuthority('bench');
const [ofPod, ofOperator] = [await issue(authority, 'pod'), await issue(authority, 'operator')];

export const silent = pino({ level: 'silent' });

export type Pod = Awaited<ReturnType<typeof launchPod>>;

/** Passes connections on to a port, and counts the bytes that go to it. */
async function meter(run: Run, port: number) {
  const sockets: Socket[] = [];
  const server = createServer({ noDelay: true }, (socket) => {
    const onward = connect({ host: '127.0.0.1', port, noDelay: true });
    sockets.push(socket);
    for (const each of [socket, onward]) each.on('error', () => [socket, onward].forEach((both) => both.destroy()));
    socket.pipe(onward).pipe(socket);
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  run.afterRow(() => (server.close(), sockets.forEach((socket) => socket.destroy())));
  return { port: (server.address() as AddressInfo).port, bytes: () => sum(sockets.map(({ bytesRead }) => bytesRead)) };
}

/** The image's runtime process, on loopback and with empty disks. The benchmark plays the operator, over mutual TLS. */
export async function launchPod(run: Run, options: LaunchOptions & { metered?: boolean } = {}) {
  const folder = await run.folder();
  const files = { 'ca.crt': ofPod.ca, 'tls.crt': ofPod.cert, 'tls.key': ofPod.key };
  for (const [name, text] of Object.entries(files)) await writeFile(join(folder, name), text);
  const env = {
    GRAFT_TLS_DIR: folder,
    GRAFT_DATA_DIR: join(folder, 'data'),
    GRAFT_STATE_DIR: join(folder, 'state'),
    GRAFT_BIND_ADDRESS: '127.0.0.1',
    ...Object.fromEntries(['HTTP', 'ADMIN', 'INSPECT', 'CONTROL'].map((role) => [`GRAFT_${role}_PORT`, '0'])),
  };
  const main = projectPath('dist/runtime/main.js');
  const measured = await launch<{ ports: Record<string, number> }>(run, main, { ...options, env, flags: IMAGE_FLAGS });
  const { ports } = measured.greeting;

  const metered = options.metered ? await meter(run, ports.control) : undefined;
  const link = await linkTo(run, metered?.port ?? ports.control);

  let plan = { bundles: new Map(), configs: new Map() };
  /** Adds these bundles to the pod, each in place of any of its name. */
  async function deploy(bundles: (Packed & { process?: object })[]): Promise<void> {
    const entries = bundles.map(({ name, digest, process }) => [name, { ...PLANNED, name, digest, process }] as const);
    const archives = new Map(bundles.map(({ digest, archive }) => [digest, archive]));
    plan = { ...plan, bundles: new Map([...plan.bundles, ...entries]) };
    const outcome = await link.push(plan, { ...APPLY, archive: async (digest) => archives.get(digest)! });
    if (outcome.result !== 'committed') throw new Error(`The pod did not take a plan: ${JSON.stringify(outcome)}`);
  }

  const stop = () => (link.close(), measured.stop());
  return { ...measured, port: ports.http, adminPort: ports.admin, link, deploy, stop, bytesReceived: metered?.bytes };
}

/** Starts a process of stand-ins for pods, which claim to be what a real one is. The result makes more of them. */
export async function launchStandIns(run: Run) {
  const real = await launchPod(run);
  const { systemPackages, capabilities } = real.link.report!;
  await real.stop();
  const env = { STAND_IN: JSON.stringify({ credentials: ofPod, abilities: { systemPackages, capabilities } }) };
  const { greeting } = await launch<{ port: number }>(run, projectPath('test/bench/harness/stand-in-pods.js'), { env });
  return (count: number) => Promise.all(range(count).map(async () => ({ link: await linkTo(run, greeting.port) })));
}

async function linkTo(run: Run, port: number) {
  const link = connectPod({ host: '127.0.0.1', port, credentials: () => ofOperator, epoch: 0, log: silent });
  run.afterRow(() => link.close());
  await bounded('the control port', new Promise<void>((resolve) => link.onChange(() => link.report && resolve())));
  return link;
}
