import { existsSync } from 'node:fs';
import { mkdir, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { run as execute } from '../../../scripts/kind/tools.ts';
import { projectPath } from '../harness/processes.ts';
import { type Run, Skipped } from '../harness/run.ts';
import { freePort, spawnServer, writeServer } from './server.ts';

export const WATT_VERSION = '3.67.0';

const PACKAGES = [`wattpm@${WATT_VERSION}`, '@platformatic/node@3.65.0', '@platformatic/gateway@3.54.0'];
const HOME = projectPath(`node_modules/.cache/graft-bench/watt-${WATT_VERSION}`);

/** npm fetches it once. */
async function install(): Promise<void> {
  if (existsSync(join(HOME, 'package-lock.json'))) return;
  await mkdir(HOME, { recursive: true });
  await execute('npm', ['install', '--prefix', HOME, '--ignore-scripts', '--no-audit', ...PACKAGES]).catch((cause) => {
    throw new Skipped('Watt could not be installed.', { cause });
  });
}

/** The server as an application of Watt, behind its gateway at `/server`. Request logs are off, as in the others. */
export async function launchWatt(run: Run) {
  await install();
  const [folder, port] = [await run.folder(), await freePort()];
  const write = (path: string, json: object) => writeFile(join(folder, path), JSON.stringify(json));
  const schema = (name: string) => `https://schemas.platformatic.dev/${name}/${WATT_VERSION}.json`;
  for (const name of ['server', 'gateway']) await mkdir(join(folder, name));
  await symlink(join(HOME, 'node_modules'), join(folder, 'node_modules'), 'junction');
  await writeServer(join(folder, 'server'), '1');
  await write('package.json', { private: true });
  await write('server/watt.json', { $schema: schema('@platformatic/node') });
  await write('gateway/package.json', { name: 'gateway' });
  await write('gateway/watt.json', {
    $schema: schema('@platformatic/gateway'),
    gateway: { applications: [{ id: 'server', proxy: { prefix: '/server' } }], refreshTimeout: 0 },
  });
  await write('watt.json', {
    $schema: schema('wattpm'),
    entrypoint: 'gateway',
    applications: [
      { id: 'server', path: 'server', config: 'watt.json', env: { PORT: '0' } },
      { id: 'gateway', path: 'gateway', config: 'watt.json' },
    ],
    server: { hostname: '127.0.0.1', port },
    logger: { level: 'error' },
    metrics: false,
    managementApi: false,
    watch: false,
  });
  return spawnServer(run, folder, [join(HOME, 'node_modules/wattpm/bin/cli.js'), 'start'], port);
}
