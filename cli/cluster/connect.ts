import { KubeClient } from '../../operator/kube/client.ts';
import { findConnection } from '../../operator/kube/connection.ts';
import type { ClusterFlags, Invocation } from '../base/invocation.ts';
import { type Line, toned } from '../output/text.ts';

/** One namespace, as the user may see it. */
export interface Cluster {
  client: KubeClient;
  namespace: string;
}

export async function connect(flags: ClusterFlags, env?: Invocation['env']): Promise<Cluster> {
  const connection = await findConnection({ file: flags.kubeconfig, context: flags.context, env });
  return { client: new KubeClient(connection), namespace: flags.namespace || connection.namespace };
}

/** Every command that writes says this before its first write. */
export function destinationLine({ client: { connection }, namespace }: Cluster): Line {
  const server = connection.server.replace(/\/\/[^/]*@/, '//');
  const context = connection.context ? ['context ', toned('bold', connection.context)] : ["this pod's cluster"];
  return ['Writing to namespace ', toned('bold', namespace), ' of ', ...context, ` (${server})`];
}
