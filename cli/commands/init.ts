import { existsSync, readdirSync, statSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { create } from 'tar';
import { GraftError } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { installation } from '../base/installation.ts';
import type { CommandResult, Invocation } from '../base/invocation.ts';
import { toObjectName } from '../manifests/names.ts';
import { toned } from '../output/text.ts';
import { scaffoldFiles } from '../scaffold/files.ts';

const TOOLS = ['@types/node', 'typescript', 'vitest', 'zod'];

function checkFree(directory: string, name: string): void {
  if (toObjectName(name) !== name) {
    throw new GraftError(FAULTS.ScaffoldRefused, `"${name}" cannot name a Bundle; "${toObjectName(name)}" can.`);
  }
  const stats = statSync(directory, { throwIfNoEntry: false });
  if (stats && !(stats.isDirectory() && readdirSync(directory).every((entry) => entry === '.git'))) {
    throw new GraftError(FAULTS.ScaffoldRefused, `${directory} exists, and is not an empty folder.`);
  }
}

export async function runInit({ terminal }: Invocation, _flags: object, directory: string): CommandResult {
  const name = basename(resolve(directory));
  checkFree(directory, name);
  const graft = installation();
  if (!existsSync(join(graft.directory, 'dist'))) {
    const message = `${graft.directory} has no dist folder for the new bundle to depend on.`;
    throw new GraftError(FAULTS.GraftNotBuilt, message);
  }

  // A version range would fetch whatever a stranger has published under Graft's name, and a link would tie the
  // bundle to this machine.
  const graftTarball = `vendor/${graft.name}-${graft.version}.tgz`;
  const ranges = { ...graft.devDependencies, ...graft.dependencies };
  const devDependencies = Object.fromEntries(Object.entries(ranges).filter(([tool]) => TOOLS.includes(tool)));
  const files = scaffoldFiles({ name, graftTarball, devDependencies });
  for (const path of [...Object.keys(files), graftTarball])
    await mkdir(dirname(join(directory, path)), { recursive: true });
  for (const [path, text] of Object.entries(files)) await writeFile(join(directory, path), text);
  const tarball = {
    file: join(directory, graftTarball),
    cwd: graft.directory,
    prefix: 'package',
    gzip: true,
    portable: true,
  };
  await create(tarball, ['package.json', 'dist']);

  terminal.print([
    ['Made the bundle ', toned('bold', name), ` in ${directory}. From there:`],
    '',
    '  graft dev                 serves it here, and swaps it on save',
    '  npm install && npm test   gets its types, and runs its test',
    '  graft deploy              puts it in your cluster',
  ]);
}
