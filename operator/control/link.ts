import type { Logger } from 'pino';
import { backoffMs } from '../../runtime/base/backoff.ts';
import { type BundleId, GraftError } from '../../runtime/protocol/index.ts';
import { Connection, type ConnectionOptions, unreachable } from './connection.ts';
import { Pusher } from './pusher.ts';
import type { PodLink } from './types.ts';

/** Doubles only at every third failure, since a pod that has just started opens its port within a second or so. */
const retryDelay = (failures: number): number => backoffMs(failures / 3, 50, 2000);

export function connectPod(options: ConnectionOptions & { log: Logger }): PodLink {
  const log = options.log.child({ address: `${options.host}:${options.port}` });
  const listeners: ((bundles?: BundleId[]) => void)[] = [];
  let current: { connection: Connection; pusher: Pusher } | undefined;
  let lastFailure: Error | undefined;
  let failures = 0;
  let retry: NodeJS.Timeout | undefined;
  let connected = false;
  let closed = false;

  function reported(bundles?: BundleId[]): void {
    if (!bundles) [connected, failures, lastFailure] = [true, 0, undefined];
    for (const listener of listeners) listener(bundles);
  }

  function lost(reason: Error): void {
    const wasConnected = connected;
    connected = false;
    if (closed) return;
    if (reason.message !== lastFailure?.message) explain(reason, wasConnected);
    lastFailure = reason;
    retry = setTimeout(open, retryDelay(failures++));
    if (wasConnected) for (const listener of listeners) listener();
  }

  function explain(reason: Error, wasConnected: boolean): void {
    if (reason instanceof GraftError) return log.error({ fault: reason.fault }, 'A pod refused the operator');
    if (wasConnected) return log.info({ reason: reason.message }, 'Lost the connection to a pod');
    const isStarting = (reason as NodeJS.ErrnoException).code === 'ECONNREFUSED';
    log[isStarting ? 'debug' : 'warn']({ reason: reason.message }, 'Cannot connect to a pod');
  }

  function open(): void {
    try {
      const connection = new Connection(options, { reported, closed: lost });
      current = { connection, pusher: new Pusher(connection) };
    } catch (error) {
      lost(error as Error);
    }
  }

  function reachable(): NonNullable<typeof current> {
    if (!current?.connection.report) throw unreachable(options, lastFailure);
    return current;
  }

  open();
  return {
    get report() {
      return current?.connection.report;
    },
    onChange: (listener) => void listeners.push(listener),
    push: async (plan, pushOptions) => reachable().pusher.push(plan, pushOptions),
    direct: (directives) => current?.connection.direct(directives),
    coordinate: (order) => current?.connection.coordinate(order),
    vitals: async (bundles) => (await reachable().connection.call('vitals', { bundles })).value,
    async archive(digest) {
      const { value, body } = await reachable().connection.call('archive', { digest });
      return value.found ? body : undefined;
    },
    close(dismissed) {
      closed = true;
      lastFailure = new Error('its link was closed');
      clearTimeout(retry);
      current?.connection.close(lastFailure.message, dismissed);
    },
  };
}
