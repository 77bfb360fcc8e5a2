// A write is announced through the database, in its own transaction. So pods hear of exactly what was committed, with no broker.
import { randomUUID } from 'node:crypto';
import type { Announcement } from '@site/content-api';
import type { BundleContext } from 'graft-operator';
import pg from 'pg';

const CHANNEL = 'site_nodes_v1';
const MOST_PAYLOAD_BYTES = 7900;
const CHECK_MS = 1000;
const SILENCE_MS = 3000;

interface Payload {
  sender: string;
  mount: string;
  announcements: Announcement[];
}

export type Announce = (client: pg.ClientBase, announcements: Announcement[]) => Promise<void>;

/** Publishes the writes of other pods as events in this one. Returns the means to tell them of ours. */
export async function followChanges(
  context: BundleContext,
  settings: pg.ClientConfig,
  mount: string,
): Promise<Announce> {
  const { events, log } = context;
  const sender = randomUUID();
  const refreshed = () => events.publish('content/refreshed', { path: mount });
  let client: pg.Client | undefined;
  let isChecking = false;

  /** A payload that is only the mount means that anything in it may have changed. */
  function heard(text = ''): void {
    if (text === mount) void refreshed();
    const payload = text.startsWith('{') ? (JSON.parse(text) as Payload) : undefined;
    if (payload?.mount !== mount || payload.sender === sender) return;
    for (const { topic, path } of payload.announcements) void events.publish(topic, { path });
  }

  async function listen(): Promise<void> {
    const next = new pg.Client({ ...settings, connectionTimeoutMillis: SILENCE_MS, query_timeout: SILENCE_MS });
    // The next check meets the same error.
    client = next.on('notification', ({ payload }) => heard(payload)).on('error', () => {});
    await next.connect();
    await next.query(`LISTEN ${CHANNEL}`);
  }

  /** A connection can die without a word, so it is asked. For as long as it is away, caches are emptied each time. */
  async function check(): Promise<void> {
    try {
      if (client) return void (await client.query('SELECT 1'));
      await listen();
      log.info('Hears the writes of other pods again');
    } catch (error) {
      log.warn({ err: error }, 'Cannot hear the writes of other pods');
      void client?.end();
      client = undefined;
    }
    await refreshed();
  }

  const timer = setInterval(() => {
    if (!isChecking) void check().finally(() => (isChecking = false));
    isChecking = true;
  }, CHECK_MS);
  context.onStop(() => {
    clearInterval(timer);
    return client?.end();
  });
  await listen();

  return async (writer, announcements) => {
    if (announcements.length === 0) return;
    const payload = JSON.stringify({ sender, mount, announcements } satisfies Payload);
    await writer.query('SELECT pg_notify($1, $2)', [CHANNEL, payload.length > MOST_PAYLOAD_BYTES ? mount : payload]);
  };
}
