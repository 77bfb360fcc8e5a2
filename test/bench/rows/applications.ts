import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { packDirectory } from '../../../dist/operator/pack/index.js';
import { type Application, APPLICATIONS, checkOut, installed, shows } from '../harness/applications.ts';
import { Client, textAt } from '../harness/client.ts';
import { launchPod } from '../harness/pod.ts';
import { nodeBinary, projectPath } from '../harness/processes.ts';
import type { Run } from '../harness/run.ts';
import { bounded, interleave, median, repeat, until } from '../harness/sampling.ts';
import { freePort, spawnServer } from '../peers/server.ts';
import { addsAtMost, type Line, within } from '../report/table.ts';

const PLAIN = 'a plain start';

/** How often a neighbour, or a server that is starting, is asked. Asking without pause would take a core from it. */
const ASK_MS = 3;
/** After a change and before the next turn, for the old version to stop and be deleted. */
const REST_MS = 1200;

/** `/neighbour/next` answers at the next change of a bundle, so that the application itself need not be polled. */
const NEIGHBOUR = `export function start(context) {
  const waiting = [];
  context.bundles.track({ added: () => waiting.splice(0).forEach((response) => response.end()) });
  context.http.handler('/neighbour', (request, response) => (request.url === '/next' ? waiting.push(response) : response.end()));
}`;

const AS_SERVER = `apiVersion: graft.dev/v1alpha1
kind: Bundle
metadata: { name: shop }
spec: { source: { configMapRef: { name: shop } }, process: { route: /shop } }`;

/** Runs `graft dev` on the application and a neighbour. @returns a function that saves a change, and times it. */
async function launchDev(run: Run, application: Application, asServer: boolean) {
  const [folder, port] = [await run.folder(), await freePort()];
  const edit = await checkOut(application, join(folder, 'shop'));
  await mkdir(join(folder, 'neighbour'));
  await writeFile(join(folder, 'neighbour/package.json'), '{ "name": "neighbour", "type": "module" }');
  await writeFile(join(folder, 'neighbour/index.js'), NEIGHBOUR);
  if (asServer) await writeFile(join(folder, 'shop.yaml'), AS_SERVER);
  const env = { PATH: process.env.PATH, NODE_ENV: 'production', XDG_CACHE_HOME: await run.folder() };
  const args = [projectPath('dist/cli/main.js'), 'dev', folder, `--port=${port}`];
  const child = spawn(await nodeBinary(), args, { env, stdio: ['ignore', 'ignore', 'inherit'] });
  const ended = once(child, 'exit');
  const stop = () => (child.kill('SIGINT'), ended);
  run.afterRow(stop);
  const path = `/shop${application.path}`;
  await until(application.title, async () => (await textAt(port, path)) && !(await textAt(port, '/neighbour')), 100);

  async function change(): Promise<{ ms: number; pauseMs: number }> {
    const [asker, neighbour] = [new Client(port), new Client(port)];
    await Promise.all([asker.text('/neighbour'), neighbour.text('/neighbour')]);
    const announced = asker.text('/neighbour/next');
    await setTimeout(20);
    let [pauseMs, isOver] = [0, false];
    const asking = (async () => {
      for (; !isOver; await setTimeout(ASK_MS)) {
        const asked = performance.now();
        await neighbour.text('/neighbour');
        pauseMs = Math.max(pauseMs, performance.now() - asked);
      }
    })();
    const [began, version] = [performance.now(), edit()];
    await bounded('the change', announced);
    await until('the new version', async () => shows(await asker.text(path), version), ASK_MS);
    const ms = performance.now() - began;
    await setTimeout(run.size(REST_MS, 100));
    isOver = true;
    await asking;
    for (const client of [asker, neighbour]) client.close();
    return { ms, pauseMs };
  }
  return { change, stop };
}

async function inDev(run: Run, application: Application): Promise<Line[]> {
  const home = await installed(application);
  const [shared, server] = [await launchDev(run, application, false), await launchDev(run, application, true)];
  async function plain() {
    const { port, spawnedAt, stop } = await spawnServer(run, home, ['server.js'], await freePort());
    await until('the server', async () => shows(await textAt(port, application.path), 0), ASK_MS);
    const ms = performance.now() - spawnedAt;
    await stop();
    return { ms };
  }
  const contenders = { shared: shared.change, server: server.change, plain };
  await interleave(run.size(2, 0), contenders);
  const turns = await interleave(run.size(7, 1), contenders);
  await Promise.all([shared.stop(), server.stop()]);

  const of = (name: string, field = 'ms') => median(turns[name].map((turn) => turn[field]));
  const common = { unit: 'ms', peer: { name: PLAIN, value: of('plain') } };
  const measure = `${application.title}: a one-line change to its first answer in \`graft dev\``;
  const pause = `${application.title}: the longest pause of a neighbour meanwhile`;
  return [
    { ...common, measure, graft: of('shared'), target: within(1) },
    { ...common, measure: pause, graft: of('shared', 'pauseMs'), target: within(0.25) },
    { ...common, measure: `${measure}, as an ordinary server`, graft: of('server') },
  ];
}

export async function applications(run: Run): Promise<Line[]> {
  return (await repeat(APPLICATIONS.length, (index) => inDev(run, APPLICATIONS[index]))).flat();
}

async function updatesOf(run: Run, application: Application): Promise<Line[]> {
  const directory = await run.folder();
  const edit = await checkOut(application, directory);
  const pod = await launchPod(run, { gauged: true, metered: true });
  const cache = { directory: await run.folder(), session: '' };

  async function update() {
    const version = edit();
    const { digest, archive } = await packDirectory(directory, { defaultName: 'shop', cache });
    const before = pod.bytesReceived();
    await pod.deploy([{ name: 'shop', digest, archive }]);
    const answer = await textAt(pod.port, `/shop${application.path}`);
    if (!shows(answer, version)) throw new Error(`Not version ${version}: ${answer}`);
    return { sent: pod.bytesReceived() - before, whole: archive.length };
  }
  async function megabytes(): Promise<number> {
    // For the last version but one to stop.
    await setTimeout(1000);
    return (await pod.usage({ collect: true })).heapBytes / 1e6;
  }

  const counts = { early: run.size(10, 2), last: run.size(200, 4) };
  await repeat(counts.early, update);
  const early = await megabytes();
  const updates = await repeat(counts.last - counts.early, update);
  const kilobytes = (field: string) => median(updates.map((each) => each[field])) / 1000;
  return [
    {
      measure: `${application.title}: bytes sent to a pod for a one-line change`,
      unit: 'kB',
      graft: kilobytes('sent'),
      peer: { name: 'the whole artifact', value: kilobytes('whole') },
      target: within(0.02),
    },
    {
      measure: `${application.title}: heap after ${counts.last} such changes`,
      unit: 'MB',
      graft: await megabytes(),
      peer: { name: `after ${counts.early}`, value: early },
      target: addsAtMost(10),
    },
  ];
}

/** Nothing here is timed, so the applications run side by side. */
export async function applicationUpdates(run: Run): Promise<Line[]> {
  for (const application of APPLICATIONS) await installed(application);
  return (await Promise.all(APPLICATIONS.map((application) => updatesOf(run, application)))).flat();
}
