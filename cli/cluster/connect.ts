import type { KubeConfig } from '@kubernetes/client-node';
import { KubeClient } from '../../operator/kube/client.ts';
import { fromKubeConfig, loadKubeConfig } from '../../operator/kube/connection.ts';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../faults.ts';
import type { ClusterFlags } from '../invocation.ts';

/** One namespace, as the user may see it. */
export interface Cluster {
  client: KubeClient;
  config: KubeConfig;
  namespace: string;
}

/** What the client library calls the context that it makes up when it finds no kubeconfig. */
const MADE_UP_CONTEXT = 'loaded-context';

export async function connect({ kubeconfig, context, namespace }: ClusterFlags): Promise<Cluster> {
  try {
    const config = await loadKubeConfig({ file: kubeconfig, context });
    if (config.getContextObject(MADE_UP_CONTEXT)) throw new Error('There is none.');
    const connection = fromKubeConfig(config);
    return { client: new KubeClient(connection), config, namespace: namespace ?? connection.namespace };
  } catch (error) {
    // The YAML parser goes on to quote the file, which holds credentials.
    const [reason] = (error as Error).message.split('\n');
    throw new GraftError(FAULTS.KubeconfigUnusable, `Cannot use the kubeconfig: ${reason}`);
  }
}
