import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { packDirectory } from '../../../operator/pack/index.ts';
import { ROOT } from '../../support/cli.ts';
import { useFolders } from '../../support/folders.ts';
import { startPostgres } from '../../support/postgres.ts';
import { hostAddress } from './cluster.ts';
import type { Namespace } from './namespace.ts';
import { bundle, inline } from './objects.ts';

const LIBRARY = `import pg from 'pg';
export const connect = (url) => new pg.Pool({ connectionString: url, max: 2 }).on('error', () => {});`;

/** A table in a real PostgreSQL, to which bundles add rows through a library bundle that holds the client. */
export function useJournal(ns: Namespace) {
  const folder = useFolders();
  let database: Awaited<ReturnType<typeof startPostgres>>;

  beforeAll(async () => {
    database = await startPostgres('password', await hostAddress());
    await database.query(`CREATE TABLE journal (
      id serial, at timestamptz DEFAULT clock_timestamp(), event text, pod text, term integer, detail text
    ); GRANT ALL ON journal, journal_id_seq TO site`);
    const json = { name: 'database', version: '1.0.0', type: 'module', dependencies: { pg: '^8' } };
    const directory = folder({ 'package.json': json, 'index.js': LIBRARY });
    symlinkSync(join(ROOT, 'node_modules'), join(directory, 'node_modules'));
    const { archive } = await packDirectory(directory, { defaultName: 'database' });
    await ns.kubectl('create', 'configmap', 'database', `--from-file=${folder({ 'database.tgz': archive })}`);
  });
  afterAll(() => database?.close());

  return {
    library: bundle('database', { source: { configMapRef: { name: 'database' } } }),
    rows: () => database.query('SELECT * FROM journal ORDER BY id'),
    /** A Bundle whose `start` has this body, in which `write(event, term, detail)` adds a row. */
    writing: (name: string, body: string, spec: object = {}) =>
      inline(
        name,
        {
          'package.json': JSON.stringify({ name, type: 'module', peerDependencies: { database: '^1' } }),
          'index.js': `import { connect } from 'database';
export async function start(context) {
  const pool = connect('postgres://site:password@${database.host}:${database.port}/site');
  context.onStop(() => pool.end());
  const write = (event, term, detail) =>
    pool.query('INSERT INTO journal (event, pod, term, detail) VALUES ($1, $2, $3, $4)', [event, context.pod.name, term, detail]);
  ${body}
}`,
        },
        spec,
      ),
  };
}
