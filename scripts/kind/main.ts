// `npm run kind`: from nothing to the example answering on a local cluster.
import { Command, InvalidArgumentError } from 'commander';
import { DEFAULT_RUNTIME } from '../../crds/index.ts';
import { answer } from './answer.ts';
import { KindCluster } from './cluster.ts';
import { EXAMPLE, installGraft } from './install.ts';
import { nodePortService } from './objects.ts';
import { requireTools } from './tools.ts';

const NODE_PORT = 30_080;
const NAMESPACE = '--namespace=default';

interface Options {
  name: string;
  image?: string;
  nodeImage?: string;
  port?: number;
  delete?: boolean;
}

function parsePort(text: string): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) < 2 ** 16) return Number(text);
  throw new InvalidArgumentError('Give a number from 1 to 65535.');
}

async function up(cluster: KindCluster, { image, nodeImage, port = 0 }: Options): Promise<void> {
  await cluster.ensure({ nodeImage, ports: [{ nodePort: NODE_PORT, hostPort: port }] });
  const origin = await cluster.url(NODE_PORT).catch(() => {
    throw new Error(`The kind cluster "${cluster.name}" is stopped, or was made another way. Choose another --name.`);
  });
  console.log('Installing Graft');
  await installGraft(cluster, image);

  console.log('Deploying the example');
  await cluster.kubectl(['apply', NAMESPACE, `--filename=${EXAMPLE}`], { show: true });
  await cluster.apply([nodePortService(DEFAULT_RUNTIME, NODE_PORT)], NAMESPACE);
  await cluster.kubectl(['wait', NAMESPACE, `--filename=${EXAMPLE}`, '--for=condition=Ready', '--timeout=3m']);

  console.log(`
${origin}/hello answers ${await answer(`${origin}/hello`)}

kubectl's current context is now kind-${cluster.name}. Try:
  kubectl get graft
  kubectl patch msc hello --type merge -p '{"spec":{"properties":{"greeting":"Hola"}}}'
  curl ${origin}/hello

To delete the cluster: npm run kind -- --delete --name ${cluster.name}`);
}

const options = new Command('npm run kind --')
  .description('Creates a kind cluster, installs Graft and deploys the example. A second run brings it up to date.')
  .option('--name <name>', "the cluster's name", 'graft')
  .option('--image <image>', 'a ready Graft image, instead of one built from the Dockerfile')
  .option('--node-image <image>', "the node image of a new cluster, instead of kind's default")
  .option('--port <port>', 'the port on 127.0.0.1 where a new cluster serves, instead of a free one', parsePort)
  .option('--delete', 'delete the cluster')
  .parse()
  .opts<Options>();

try {
  await requireTools();
  const cluster = new KindCluster(options.name);
  await (options.delete ? cluster.delete() : up(cluster, options));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
