import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { KindCluster } from './cluster.ts';
import { restrictedNamespace } from './objects.ts';
import { run, succeeds } from './tools.ts';

const projectPath = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const CHART = projectPath('charts/graft');
export const EXAMPLE = projectPath('examples/hello');
export const RELEASE = 'graft';
export const OPERATOR_NAMESPACE = 'graft-system';

const REPOSITORY = 'graft-operator';

/** Installs or upgrades the chart of a checkout, with a ready image or with one built from its Dockerfile. */
export async function installGraft(cluster: KindCluster, readyImage?: string, root = projectPath('.')): Promise<void> {
  const tag = await tagByContent(readyImage ? await obtain(readyImage) : await build(root));
  await cluster.kind(['load', 'docker-image', `${REPOSITORY}:${tag}`], { show: true });
  await cluster.apply([restrictedNamespace(OPERATOR_NAMESPACE)]);
  const values = `--set-string=image.repository=${REPOSITORY},image.tag=${tag},image.pullPolicy=Never`;
  const chart = join(root, 'charts/graft');
  await cluster.helm(['upgrade', '--install', RELEASE, chart, `--namespace=${OPERATOR_NAMESPACE}`, values, '--wait']);
}

async function build(root: string): Promise<string> {
  const image = `${REPOSITORY}:dev`;
  await run('docker', ['build', `--tag=${image}`, root], { show: true });
  return image;
}

async function obtain(image: string): Promise<string> {
  const present = await succeeds(run('docker', ['image', 'inspect', image]));
  if (!present) await run('docker', ['pull', image], { show: true });
  return image;
}

/** With a tag that follows the content, an upgrade replaces the operator exactly when its code changed. */
async function tagByContent(image: string): Promise<string> {
  const id = await run('docker', ['image', 'inspect', '--format={{.Id}}', image]);
  const tag = id.replace(':', '-').slice(0, 19);
  await run('docker', ['tag', image, `${REPOSITORY}:${tag}`]);
  return tag;
}
