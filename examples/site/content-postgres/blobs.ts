import { randomUUID } from 'node:crypto';
import type { Blobs } from '@site/content-api';
import type pg from 'pg';

const PART_BYTES = 256 * 1024;

/** A blob is written before the transaction that uses it, so a young one is left alone. */
const SWEEP = `
  WITH used AS (
    SELECT jsonb_path_query(extras, '$.binaries.*.blob') #>> '{}' AS id FROM site_nodes_v1
    UNION SELECT jsonb_path_query(value, '$.node.binaries.*.blob') #>> '{}' FROM site_records_v1),
  unused AS (
    SELECT id::text FROM site_blobs_v1 GROUP BY id HAVING max(written) < now() - interval '1 hour'
    EXCEPT SELECT id FROM used),
  deleted AS (DELETE FROM site_blobs_v1 WHERE id IN (SELECT id::uuid FROM unused))
  SELECT FROM unused`;

export async function sweepBlobs(client: pg.ClientBase): Promise<number> {
  return (await client.query(SWEEP)).rowCount ?? 0;
}

/** Each blob is a run of rows, so no more than one part of it is in memory, and no connection waits for a client. */
export function blobsOn(pool: pg.Pool): Blobs {
  const discard = async (id: string) => void (await pool.query('DELETE FROM site_blobs_v1 WHERE id = $1', [id]));
  return {
    discard,
    async write(bytes) {
      const id = randomUUID();
      const waiting: Uint8Array[] = [];
      let [part, size] = [0, 0];
      const flush = () =>
        pool.query('INSERT INTO site_blobs_v1 VALUES ($1, $2, $3)', [id, part++, Buffer.concat(waiting.splice(0))]);
      try {
        for await (const chunk of bytes) {
          waiting.push(chunk);
          size += chunk.length;
          if (size >= (part + 1) * PART_BYTES) await flush();
        }
        await flush();
        return id;
      } catch (error) {
        await discard(id);
        throw error;
      }
    },
    async *read(id) {
      for (let part = 0; ; part++) {
        const { rows } = await pool.query('SELECT bytes FROM site_blobs_v1 WHERE id = $1 AND part = $2', [id, part]);
        if (rows.length === 0) return;
        yield rows[0].bytes;
      }
    },
  };
}
