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

/** Installs or upgrades the chart, with a ready image or with one built from the Dockerfile. */
export async function installGraft(cluster: KindCluster, readyImage?: string): Promise<void> {
  const tag = await tagByContent(readyImage ? await obtain(readyImage) : await build());
  await cluster.kind(['load', 'docker-image', `${REPOSITORY}:${tag}`], { show: true });
  await cluster.apply([restrictedNamespace(OPERATOR_NAMESPACE)]);
  const values = `--set-string=image.repository=${REPOSITORY},image.tag=${tag},image.pullPolicy=Never`;
  await cluster.helm(['upgrade', '--install', RELEASE, CHART, `--namespace=${OPERATOR_NAMESPACE}`, values, '--wait']);
}

async function build(): Promise<string> {
  const image = `${REPOSITORY}:dev`;
  await run('docker', ['build', `--tag=${image}`, projectPath('.')], { show: true });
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
