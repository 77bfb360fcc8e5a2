import { once } from 'node:events';
import { request } from 'node:http';
import { Duplex, PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { KubeConfig, PortForward } from '@kubernetes/client-node';
import type { ApiConnection } from '../../operator/kube/connection.ts';
import type { Cluster } from './connect.ts';

const TIMEOUT_MS = 60_000;

/** The library's port forwarding, with the identity and the proxy of all our other requests. */
function forwarder(connection: ApiConnection): PortForward {
  const config = new KubeConfig();
  config.loadFromClusterAndUser({ name: 'graft', server: connection.server, skipTLSVerify: false }, { name: 'graft' });
  config.applyToHTTPSOptions = async (options) => void Object.assign(options, await connection.options());
  return new PortForward(config);
}

/** One GET to a port on a pod's loopback. Undefined unless it answers 200. */
export async function getFromPod(
  { client, namespace }: Cluster,
  pod: string,
  port: number,
  path: string,
): Promise<Buffer | undefined> {
  const readable = new PassThrough();
  const writable = new PassThrough();
  const opened = await forwarder(client.connection).portForward(namespace, pod, [port], readable, null, writable);
  const socket = typeof opened === 'function' ? opened() : opened;
  socket?.once('close', () => readable.end());
  try {
    const createConnection = (): Duplex => Duplex.from({ readable, writable });
    const sent = request({ path, createConnection, signal: AbortSignal.timeout(TIMEOUT_MS) }).end();
    const [response] = await once(sent, 'response');
    sent.on('error', () => {});
    return response.statusCode === 200 ? await buffer(response) : undefined;
  } finally {
    socket?.terminate();
  }
}
