import type { BundleContext } from 'graft-operator';
import pg from 'pg';
import { CHANNEL } from './table.ts';

const RECONNECT_MS = 1000;

/** Events stay within a pod, so the writes of other pods are heard through the database and published here. */
export async function followChanges(context: BundleContext, settings: pg.ClientConfig, mount: string): Promise<void> {
  const refreshed = () => context.events.publish('content/refreshed', { path: mount });
  let client: pg.Client | undefined;
  let connected = false;

  async function listen(): Promise<void> {
    connected = true;
    client = new pg.Client(settings);
    client.on('notification', ({ payload }) => payload === mount && void refreshed());
    client.on('error', (error) => context.log.warn({ err: error }, 'Lost the feed of changes'));
    client.on('end', () => (connected = false));
    await client.connect();
    await client.query(`LISTEN ${CHANNEL}`);
  }

  // Whatever was written while nobody listened is made up for by one event.
  const reconnect = () => listen().then(refreshed, () => client?.end());
  const timer = setInterval(() => connected || void reconnect(), RECONNECT_MS);
  context.onStop(() => {
    clearInterval(timer);
    return client?.end();
  });
  await listen();
}
