// A real PostgreSQL server, with its data in a temporary folder.
import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { vi } from 'vitest';
import { type Place, startWebServer } from './web-server.ts';

const run = promisify(execFile);
const DEBIAN = '/usr/lib/postgresql';

/** Debian keeps the server's programs off PATH. */
function program(name: string) {
  const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin')) : [];
  const folders = [...(process.env.PATH ?? '').split(delimiter), ...versions];
  const found = folders.map((folder) => join(folder, name)).find(existsSync);
  if (!found) throw new Error(`${name} is neither on PATH nor in ${DEBIAN}. Install PostgreSQL.`);
  return found;
}

/** The server refuses to run as root. */
async function account() {
  if (process.getuid?.() !== 0) return undefined;
  const id = async (flag: string) => Number((await run('id', [flag, 'nobody'])).stdout);
  return { uid: await id('-u'), gid: await id('-g') };
}

/** Has a database `site`, owned by a role `site` that logs in over TCP with `password`. */
export async function startPostgres(password: string, { listen = '127.0.0.1', host = listen }: Place = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'graft-postgres-'));
  const user = await account();
  if (user) chownSync(folder, user.uid, user.gid);
  const options = { cwd: folder, ...user };
  await run(program('initdb'), ['-D', 'data', '-U', 'admin', '-E', 'UTF8', '--no-locale', '--no-sync'], options);
  writeFileSync(join(folder, 'data/pg_hba.conf'), 'local all admin trust\nhost site site all scram-sha-256\n');
  const probe = await startWebServer(() => {}, { listen });
  const { port } = probe;
  await probe.close();

  /** Runs a statement as the administrator, over the server's own socket. */
  async function query(sql: string, database = 'site') {
    const client = new pg.Client({ host: folder, port, user: 'admin', database });
    await client.connect();
    return (await client.query(sql).finally(() => client.end())).rows;
  }

  const args = ['-D', 'data', '-h', listen, '-p', String(port), '-k', folder, '-F'];
  const server: ChildProcess = spawn(program('postgres'), args, { ...options, stdio: 'ignore' });
  const ended = once(server, 'exit');
  async function close() {
    server.kill('SIGINT');
    await ended;
    rmSync(folder, { recursive: true, force: true });
  }

  const setPassword = (text: string) => query(`ALTER ROLE site PASSWORD ${pg.escapeLiteral(text)}`);
  try {
    await vi.waitFor(() => query('CREATE ROLE site LOGIN', 'postgres'), { timeout: 60_000, interval: 100 });
    await query('CREATE DATABASE site OWNER site', 'postgres');
    await setPassword(password);
  } catch (error) {
    await close();
    throw error;
  }
  return { host, port, query, setPassword, close };
}
