import { once } from 'node:events';
import { request } from 'node:http';
import { Duplex, PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { PortForward } from '@kubernetes/client-node';
import type { Cluster } from './connect.ts';

const TIMEOUT_MS = 60_000;

/** One GET to a port on a pod's loopback. Undefined unless it answers 200. */
export async function getFromPod(
  { config, namespace }: Cluster,
  pod: string,
  port: number,
  path: string,
): Promise<Buffer | undefined> {
  const readable = new PassThrough();
  const writable = new PassThrough();
  const opened = await new PortForward(config).portForward(namespace, pod, [port], readable, null, writable);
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
