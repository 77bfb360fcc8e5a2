import type pg from 'pg';

/**
 * Each step runs once in a database, and leaves it usable by the version of this bundle before it: during a rollout,
 * both write. The database itself records them, since any config may bring another one.
 */
const STEPS = [
  `CREATE TABLE IF NOT EXISTS site_nodes_v1 (
     path text COLLATE "C" PRIMARY KEY,
     type text NOT NULL,
     properties jsonb NOT NULL)`,

  `ALTER TABLE site_nodes_v1 ADD extras jsonb NOT NULL DEFAULT '{}', ADD words text[];
   CREATE INDEX ON site_nodes_v1 USING gin (words);
   CREATE INDEX ON site_nodes_v1 (path) WHERE words IS NULL;
   CREATE TABLE site_records_v1 (key text COLLATE "C" PRIMARY KEY, value jsonb NOT NULL);
   CREATE TABLE site_blobs_v1 (
     id uuid, part integer, bytes bytea NOT NULL, written timestamptz NOT NULL DEFAULT now(),
     PRIMARY KEY (id, part));

   -- A writer that knows nothing of the index leaves the node out of it, and every search then reads that node.
   CREATE FUNCTION site_unindex() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.words := NULL; RETURN NEW; END';
   CREATE TRIGGER unindex BEFORE UPDATE ON site_nodes_v1 FOR EACH ROW
     WHEN (NEW.properties <> OLD.properties AND NEW.words = OLD.words) EXECUTE FUNCTION site_unindex()`,
];

/** Call it in a transaction, whose lock keeps pods that start together from racing. */
export async function migrate(client: pg.ClientBase): Promise<void> {
  await client.query('CREATE TABLE IF NOT EXISTS site_schema (step integer PRIMARY KEY)');
  const { rowCount: done } = await client.query('SELECT FROM site_schema');
  for (let step = done ?? 0; step < STEPS.length; step++) {
    await client.query(STEPS[step]!);
    await client.query('INSERT INTO site_schema VALUES ($1)', [step + 1]);
  }
}
