// How `graft run` finds the `graft dev` that serves a folder.
import { hash } from 'node:crypto';
import { readFile, realpath, rm, writeFile } from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';

async function fileFor(directory: string): Promise<string> {
  return join(tmpdir(), `graft-dev-${hash('sha256', `${homedir()}\n${await realpath(directory)}`).slice(0, 24)}`);
}

/** Records the port on which the folder's commands are served. @returns a function that withdraws the record. */
export async function announce(directory: string, port: number): Promise<() => Promise<void>> {
  const file = await fileFor(directory);
  await rm(file, { force: true });
  await writeFile(file, String(port), { flag: 'wx', mode: 0o600 });
  return async () => {
    if ((await readFile(file, 'utf8').catch(() => '')) === String(port)) await rm(file, { force: true });
  };
}

export async function announcedPort(directory: string): Promise<number | undefined> {
  return Number(await readFile(await fileFor(directory), 'utf8').catch(() => '')) || undefined;
}
