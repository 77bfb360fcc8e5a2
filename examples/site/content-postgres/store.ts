import { type ContentNode, prefixOf, type Store } from '@site/content-api';
import type pg from 'pg';

const NODE = `SELECT extras || jsonb_build_object('path', path, 'type', type, 'properties', properties) AS node
  FROM site_nodes_v1`;

const FIND = `${NODE}
  WHERE starts_with(path, $1) AND starts_with(path, $2) AND path > $3
    AND (NOT $4 OR strpos(substr(path, length($2) + 1), '/') = 0)
    AND ($5 = '' OR type = $5 OR extras -> 'mixins' ? $5)
    AND (cardinality($6::text[]) = 0 OR words @> $6 OR words IS NULL)
  ORDER BY path LIMIT $7`;

const PUT = `INSERT INTO site_nodes_v1 VALUES ($1, $2, $3, $4, $5)
  ON CONFLICT (path) DO UPDATE SET type = $2, properties = $3, extras = $4, words = $5`;

const RECORDS = 'SELECT key, value FROM site_records_v1';
const SET_RECORD = 'INSERT INTO site_records_v1 VALUES ($1, $2) ON CONFLICT (key) DO UPDATE SET value = $2';

export function storeOn(database: pg.Pool | pg.ClientBase, mount: string): Store {
  const rows = async (sql: string, ...values: unknown[]) => (await database.query(sql, values)).rows;
  return {
    get: async (path) => (await rows(`${NODE} WHERE path = $1`, path))[0]?.node,
    async find({ under, after = '', childrenOnly = false, type = '', words = [], limit }) {
      const found = await rows(FIND, prefixOf(mount), prefixOf(under), after, childrenOnly, type, words, limit);
      return found.map(({ node }) => node);
    },
    record: async (key) => (await rows(`${RECORDS} WHERE key = $1`, key))[0]?.value,
    async records(prefix) {
      return (await rows(`${RECORDS} WHERE starts_with(key, $1) ORDER BY key`, prefix)).map((row) => [
        row.key,
        row.value,
      ]);
    },
    async put({ path, type, properties, ...extras }, words) {
      await rows(PUT, path, type, JSON.stringify(properties), JSON.stringify(extras), words);
    },
    delete: async (path) => void (await rows('DELETE FROM site_nodes_v1 WHERE path = $1', path)),
    async setRecord(key, value) {
      if (value === undefined) await rows('DELETE FROM site_records_v1 WHERE key = $1', key);
      else await rows(SET_RECORD, key, JSON.stringify(value));
    },
  };
}

/** Indexes some of the nodes that lack their words, and says how many. */
export async function indexSome(client: pg.ClientBase, wordsOf: (node: ContentNode) => string[]): Promise<number> {
  const { rows } = await client.query<{ node: ContentNode }>(`${NODE} WHERE words IS NULL LIMIT 200 FOR UPDATE`);
  for (const { node } of rows) {
    await client.query('UPDATE site_nodes_v1 SET words = $2 WHERE path = $1', [node.path, wordsOf(node)]);
  }
  return rows.length;
}
