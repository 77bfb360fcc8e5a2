import { type ContentNode, type ContentProvider, prefixOf } from '@site/content-api';
import type pg from 'pg';

/** Each write is announced here, in the statement that makes it. The payload is the mount. */
export const CHANNEL = 'site_nodes_v1';

/** The statements run as one transaction, and the lock keeps pods that start together from racing. */
export async function createTable(pool: pg.Pool): Promise<void> {
  await pool.query(`
    SELECT pg_advisory_xact_lock(hashtext('site_nodes_v1'));
    CREATE TABLE IF NOT EXISTS site_nodes_v1 (
      path text COLLATE "C" PRIMARY KEY,
      type text NOT NULL,
      properties jsonb NOT NULL
    )`);
}

const GET = 'SELECT path, type, properties FROM site_nodes_v1 WHERE path = $1';

const FIND = `
  SELECT path, type, properties FROM site_nodes_v1
  WHERE starts_with(path, $1) AND starts_with(path, $2) AND path > $3
    AND (NOT $4 OR strpos(substr(path, length($2) + 1), '/') = 0)
    AND ($5 = '' OR type = $5)
    AND ($6 = '' OR EXISTS (
      SELECT FROM jsonb_each(properties)
      WHERE jsonb_typeof(value) = 'string' AND strpos(lower(value #>> '{}'), lower($6)) > 0))
  ORDER BY path LIMIT $7`;

const SAVE = `
  WITH saved AS (
    INSERT INTO site_nodes_v1 VALUES ($1, $2, $3)
    ON CONFLICT (path) DO UPDATE SET type = $2, properties = $3)
  SELECT pg_notify('${CHANNEL}', $4)`;

const REMOVE = `
  WITH removed AS (DELETE FROM site_nodes_v1 WHERE path = $1 OR starts_with(path, $2))
  SELECT pg_notify('${CHANNEL}', $3)`;

export function tableProvider(pool: pg.Pool, mount: string): ContentProvider {
  const rows = async (sql: string, ...values: unknown[]) => (await pool.query<ContentNode>(sql, values)).rows;
  return {
    mount,
    get: async (path) => (await rows(GET, path))[0],
    find: ({ under, after = '', childrenOnly = false, type = '', text = '', limit }) =>
      rows(FIND, prefixOf(mount), prefixOf(under), after, childrenOnly, type, text, limit),
    save: async ({ path, type, properties }) => void (await rows(SAVE, path, type, JSON.stringify(properties), mount)),
    remove: async (path) => void (await rows(REMOVE, path, prefixOf(path), mount)),
  };
}
