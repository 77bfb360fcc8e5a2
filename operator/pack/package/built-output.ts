import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import type { FileView } from '../../../runtime/protocol/packaging/resolver.ts';
import { PRIVATE } from './private-files.ts';
import { isNextStandalone, NEXT_STANDALONE } from './process-entry.ts';

/** The folder that a build wrote an entry into. It is `.` for an entry at the top of the package. */
export function outputFolder(entry: string): string {
  if (entry.startsWith(`${NEXT_STANDALONE}/`)) return NEXT_STANDALONE;
  return entry.includes('/') ? entry.slice(0, entry.indexOf('/')) : '.';
}

/** Whether the build traced what the server needs into its output, so that no dependency has to be added. */
export function isSelfContained(entry: string, files: FileView): boolean {
  return [NEXT_STANDALONE, '.output'].includes(outputFolder(entry)) || isNextStandalone(files);
}

/** The files in a folder of built output: for each path in the artifact, the path in the package that has its content. */
export function listOutput(directory: string, folder: string, entry: string): Map<string, string> {
  const paths = new Map(listFiles(directory, folder).map((path) => [path, path]));
  if (folder !== NEXT_STANDALONE) return paths;
  // Next.js leaves it to the deployment to put these beside its server.
  for (const path of ['public', '.next/static'].flatMap((assets) => listFiles(directory, assets))) {
    paths.set(posix.join(posix.dirname(entry), path), path);
  }
  return paths;
}

/** Builds link to packages within their output, so a link that stays in the package is followed, unless it loops. */
function listFiles(directory: string, folder: string): string[] {
  const root = realpathSync(directory) + sep;
  function* list(path: string, above: string[]): Generator<string> {
    if (PRIVATE.test(path) || !existsSync(join(root, path))) return;
    const real = realpathSync(join(root, path));
    if (!(real + sep).startsWith(root) || above.includes(real)) return;
    const stats = statSync(real);
    if (stats.isFile()) yield path;
    if (!stats.isDirectory()) return;
    for (const name of readdirSync(real)) yield* list(posix.join(path, name), [...above, real]);
  }
  return [...list(folder, [])];
}
