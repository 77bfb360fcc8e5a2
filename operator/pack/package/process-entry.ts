import { posix } from 'node:path';
import { GraftError, type StartCommand } from '../../../runtime/protocol/index.ts';
import { Resolver, type FileView } from '../../../runtime/protocol/packaging/resolver.ts';
import { FAULTS } from './faults.ts';
import type { PackageJson } from './package-json.ts';
import { startScript } from './start-script.ts';
import type { ProcessTarget } from './types.ts';

export const NEXT_STANDALONE = '.next/standalone';

/** npm's own default for `start`, and then where Next.js, Nuxt and SvelteKit put the server that they build. */
const USUAL_SERVERS = ['server.js', `${NEXT_STANDALONE}/server.js`, '.output/server/index.mjs', 'build/index.js'];

const REMEDY =
  'Build the package first if the file is built, since Graft runs no script. Or name the file in `process.entry`, or with --entry.';

/** Whether the package is itself the folder that Next.js writes for `output: 'standalone'`. */
export function isNextStandalone(files: FileView): boolean {
  return files.isFile('server.js') && files.readText('server.js').includes('__NEXT_PRIVATE_STANDALONE_CONFIG');
}

/** A package that nobody has said anything about is a server if it can be nothing else. */
export function impliedTarget(json: PackageJson, files: FileView): ProcessTarget | undefined {
  if (isNextStandalone(files)) return { server: true };
  if (json['exports'] || json.graft || fileAt('.', files)) return undefined;
  const candidates = [startScript(json)?.file ?? [], USUAL_SERVERS].flat();
  return !json['main'] && candidates.some((path) => fileAt(path, files)) ? { server: true } : undefined;
}

/** What a process runs. Undefined for a bundle with `start` whose entry is found as a shared bundle's is. */
export function findCommand(json: PackageJson, target: ProcessTarget, files: FileView): StartCommand | undefined {
  const script = target.server && !isNextStandalone(files) ? startScript(json) : undefined;
  const command = { flags: [], args: [], ...script };
  if (target.entry !== undefined) {
    if (files.isFile(target.entry)) return { ...command, file: target.entry };
    throw missing(`The entry ${target.entry} is not in the package`);
  }
  if (!target.server) return undefined;
  const file = script ? fileAt(script.file, files) : defaultServer(files);
  if (file) return { ...command, file };
  if (script) throw missing(`The start script runs ${script.file}, which is not in the package`);
  throw missing(
    `The package has no server to run: it has no start script of the form \`node FILE\`, no entry, and none of ${USUAL_SERVERS.join(', ')}`,
  );
}

function defaultServer(files: FileView): string | undefined {
  if (isNextStandalone(files)) return 'server.js';
  const entry = new Resolver(files).entry('.', '.', 'import');
  return entry.kind === 'file' ? entry.path : USUAL_SERVERS.find((path) => files.isFile(path));
}

function fileAt(path: string, files: FileView): string | undefined {
  const found = new Resolver(files).resolve(`./${posix.normalize(path)}`, '.', 'require');
  return found.kind === 'file' ? found.path : undefined;
}

function missing(message: string): GraftError {
  return new GraftError(FAULTS.EntryMissing, message, { remedy: REMEDY });
}
