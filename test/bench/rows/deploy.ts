import { setTimeout } from 'node:timers/promises';
import { run as execute } from '../../../scripts/kind/tools.ts';
import { type Application, APPLICATIONS, checkOut, installed, shows } from '../harness/applications.ts';
import { projectPath } from '../harness/processes.ts';
import type { Run } from '../harness/run.ts';
import { openRuntime, PODS } from '../harness/runtime.ts';
import { bounded, median, repeat, until } from '../harness/sampling.ts';
import { imageWith, plainDeployment } from '../peers/deployment.ts';
import { type Line, timesLess } from '../report/table.ts';

export async function deploy(run: Run): Promise<Line[]> {
  const homes = await repeat(APPLICATIONS.length, (index) => installed(APPLICATIONS[index]));
  const { namespace, clients } = await openRuntime(run, 2);
  const folders = Object.fromEntries(APPLICATIONS.map(({ name }, at) => [name, homes[at]]));
  // Loading an image may take longer than a pod keeps an idle connection.
  const keepAlive = setInterval(() => clients.forEach((client) => void client.get('/herald')), 10_000);
  const image = await imageWith(run, namespace, folders).finally(() => clearInterval(keepAlive));
  const env = { XDG_CACHE_HOME: await run.folder() };

  async function measure(application: Application): Promise<Line> {
    const { name, title, path } = application;
    const directory = await run.folder();
    const edit = await checkOut(application, directory);
    const place = [`--namespace=${namespace.name}`, `--kubeconfig=${namespace.kubeconfig}`];
    const graftDeploy = () =>
      execute(process.execPath, [projectPath('dist/cli/main.js'), 'deploy', directory, ...place], { env });
    const roll = await plainDeployment(namespace, { image, command: ['node', `/app/${name}/server.js`], path });

    async function change(): Promise<number> {
      const version = edit();
      const answers = clients.map(async (client) => {
        await client.text('/herald/bundle');
        await until('the new version', async () => shows(await client.text(`/shop${path}`), version), 3);
        return performance.now();
      });
      await setTimeout(run.size(1200, 50));
      const began = performance.now();
      const [times] = await bounded('the new version', Promise.all([Promise.all(answers), graftDeploy()]));
      return Math.max(...times) - began;
    }

    await repeat(run.size(2, 1), change);
    const rounds = await repeat(run.size(2, 1), async () => {
      const rolling = await roll();
      // The node goes on tearing down the old pods after they have left the API.
      await setTimeout(run.size(1000, 0));
      return { rolling, changes: await repeat(run.size(2, 1), change) };
    });
    const bundles = namespace.collection('Bundle');
    await bundles.delete(`${name}-shop`);
    await until('the bundle to go', async () =>
      (await Promise.all(clients.map((it) => it.get('/shop')))).every(isGone),
    );
    return {
      measure: `${title}: \`graft deploy\` of a one-line change until all ${PODS} pods answer (\`AllAtOnce\`)`,
      unit: 'ms',
      graft: median(rounds.flatMap(({ changes }) => changes)),
      peer: { name: 'a rolling update', value: median(rounds.map(({ rolling }) => rolling)) },
      target: timesLess(3),
    };
  }
  return repeat(APPLICATIONS.length, (index) => measure(APPLICATIONS[index]));
}

const isGone = ({ status }) => status === 404;
