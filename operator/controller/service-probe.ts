import { connect } from 'node:net';
import { pause } from '../../runtime/base/backoff.ts';

const ATTEMPT_MS = 250;
const BETWEEN_MS = 25;

/**
 * Waits until the address accepts a connection, for `mostMs` at most: a network policy may keep the operator from a
 * Service that works for everyone else. `host` is asked each time, since a new Service may not be known yet.
 */
export async function untilRouted(
  host: () => string | undefined,
  port: number,
  mostMs: number,
  signal: AbortSignal,
): Promise<void> {
  const deadline = performance.now() + mostMs;
  while (!signal.aborted && performance.now() < deadline) {
    const address = host();
    if (address && (await accepts(address, port))) return;
    await pause(BETWEEN_MS, signal);
  }
}

function accepts(host: string, port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect({ host, port, timeout: ATTEMPT_MS });
    const end = (accepted: boolean) => () => {
      socket.destroy();
      resolve(accepted);
    };
    socket.on('connect', end(true)).on('error', end(false)).on('timeout', end(false));
  });
}
