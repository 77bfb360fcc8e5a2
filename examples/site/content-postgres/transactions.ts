import type pg from 'pg';

export type Exclusively = <Result>(work: (client: pg.ClientBase) => Promise<Result>) => Promise<Result>;

/** A pod that freezes in a transaction holds up the others for no longer than this. */
const BEGIN = `BEGIN;
  SET LOCAL idle_in_transaction_session_timeout = '5s';
  SELECT pg_advisory_xact_lock(hashtext('site_nodes_v1'))`;

/** Runs one transaction at a time in the whole database. A pod's own wait here, and so leave connections for reading. */
export function transactionsOn(pool: pg.Pool): Exclusively {
  let last: Promise<unknown> = Promise.resolve();

  const run: Exclusively = async (work) => {
    const client = await pool.connect();
    let isBroken = false;
    const broke = () => void (isBroken = true);
    client.on('error', broke);
    try {
      await client.query(BEGIN);
      const result = await work(client);
      await client.query('COMMIT');
      return result;
    } catch (error) {
      await client.query('ROLLBACK').catch(broke);
      throw error;
    } finally {
      client.release(isBroken);
      client.off('error', broke);
    }
  };

  return (work) => {
    const result = last.then(() => run(work));
    last = result.catch(() => {});
    return result;
  };
}
