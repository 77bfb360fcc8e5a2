import { once } from 'node:events';
import { request } from 'node:http';
import { Duplex, PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { KubeConfig, PortForward } from '@kubernetes/client-node';
import type { ApiConnection } from '../../operator/kube/connection.ts';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import type { Cluster } from './connect.ts';

const TIMEOUT_MS = 60_000;

/** The library's port forwarding, with the identity and the proxy of all our other requests. */
function forwarder(connection: ApiConnection): PortForward {
  const config = new KubeConfig();
  config.loadFromClusterAndUser({ name: 'graft', server: connection.server, skipTLSVerify: false }, { name: 'graft' });
  config.applyToHTTPSOptions = async (options) => void Object.assign(options, await connection.options());
  return new PortForward(config);
}

/** A connection to a port on a pod's loopback. Destroying it ends the forwarding. */
export async function dialPod({ client, namespace }: Cluster, pod: string, port: number): Promise<Duplex> {
  const readable = new PassThrough();
  const writable = new PassThrough();
  const opened = await forwarder(client.connection)
    .portForward(namespace, pod, [port], readable, null, writable)
    .catch((cause: unknown) => Promise.reject(refusal(pod, cause)));
  const socket = typeof opened === 'function' ? opened() : opened;
  socket?.once('close', () => readable.end());
  return Duplex.from({ readable, writable })
    .on('error', () => {})
    .once('close', () => socket?.terminate());
}

/** The library rejects with the WebSocket's error event, which has the API server's status only in its message. */
function refusal(pod: string, cause: unknown): GraftError {
  const { message = String(cause) } = Object(cause) as { message?: string };
  if (!/\b40[13]\b/.test(message))
    return new GraftError(FAULTS.ClusterUnreachable, `Cannot port-forward to pod ${pod}: ${message}`, { cause });
  const needed = 'which needs the verbs get and create on pods/portforward';
  return new GraftError(FAULTS.ClusterAccessDenied, `You may not port-forward to pod ${pod}, ${needed}.`, { cause });
}

/** One GET to a port on a pod's loopback. Undefined unless it answers 200. */
export async function getFromPod(
  cluster: Cluster,
  pod: string,
  port: number,
  path: string,
): Promise<Buffer | undefined> {
  const connection = await dialPod(cluster, pod, port);
  try {
    const sent = request({ path, createConnection: () => connection, signal: AbortSignal.timeout(TIMEOUT_MS) }).end();
    const [response] = await once(sent, 'response');
    sent.on('error', () => {});
    return response.statusCode === 200 ? await buffer(response) : undefined;
  } finally {
    connection.destroy();
  }
}
