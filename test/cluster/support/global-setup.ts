import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { TestProject } from 'vitest/node';
import { KindCluster } from '../../../scripts/kind/cluster.ts';
import { installGraft } from '../../../scripts/kind/install.ts';
import { requireTools } from '../../../scripts/kind/tools.ts';

declare module 'vitest' {
  interface ProvidedContext {
    cluster: { name: string; kubeconfig: string; api: string; nodePorts: number[] };
  }
}

const nodePorts = Array.from({ length: 16 }, (_, index) => 30_080 + index);

/** Makes the cluster, with a kubeconfig of its own. docs/contributing.md describes the variables. */
export default async function setup(project: TestProject) {
  const { GRAFT_TEST_CLUSTER: kept, GRAFT_TEST_IMAGE, GRAFT_TEST_NODE_IMAGE, GRAFT_TEST_SKIP_INSTALL } = process.env;
  await requireTools();
  const folder = await mkdtemp(join(tmpdir(), 'graft-cluster-'));
  const kubeconfig = join(folder, 'kubeconfig');
  const cluster = new KindCluster(kept || `graft-test-${randomBytes(3).toString('hex')}`, kubeconfig);
  const ending = new AbortController();

  async function teardown() {
    ending.abort();
    if (!kept) await cluster.delete();
    await rm(folder, { recursive: true });
  }

  try {
    // Test processes inherit this, so nothing that they start can see the user's own contexts.
    process.env.KUBECONFIG = kubeconfig;
    const ports = nodePorts.map((nodePort) => ({ nodePort, hostPort: 0 }));
    // OpenShift has this plugin on. It asks for more rights of whoever changes an object's owners.
    const admissionPlugins = ['OwnerReferencesPermissionEnforcement'];
    await cluster.ensure({ nodeImage: GRAFT_TEST_NODE_IMAGE, ports, spareNodes: 2, admissionPlugins });
    if (!GRAFT_TEST_SKIP_INSTALL) await installGraft(cluster, GRAFT_TEST_IMAGE);
    project.provide('cluster', { name: cluster.name, kubeconfig, api: await startProxy(ending.signal), nodePorts });
  } catch (error) {
    await teardown();
    throw error;
  }
  return teardown;
}

/** Tests poll through one `kubectl proxy`, since a process for each read would starve a small machine. */
async function startProxy(signal: AbortSignal) {
  const proxy = spawn('kubectl', ['proxy', '--port=0'], { stdio: ['ignore', 'pipe', 'ignore'] });
  signal.addEventListener('abort', () => proxy.kill());
  for await (const line of createInterface(proxy.stdout)) return `http://${line.split(' ').at(-1)}`;
  throw new Error('kubectl proxy ended before it served');
}
