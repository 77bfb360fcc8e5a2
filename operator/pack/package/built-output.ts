import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import { exportsBySubpath, matchExports } from '../../../runtime/protocol/packaging/exports-map.ts';
import { isOwn } from '../../../runtime/protocol/packaging/modules.ts';
import { ancestors, type FileView, Resolver } from '../../../runtime/protocol/packaging/resolver.ts';
import type { PackageJson } from './package-json.ts';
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

/**
 * The output that git or npm ignores, in which `main`, `exports` or `graft.activator` names a file. It is the outermost
 * folder around that file of which nothing is published, since a folder of sources has ignored files for good reason.
 */
export function ignoredOutput(
  directory: string,
  json: PackageJson,
  disk: FileView,
  published: string[],
): [string, string][] {
  const kept = new Set(published.flatMap((path) => [...ancestors(path)]));
  const outermost = (path: string): string[] =>
    [...ancestors(path)].filter((it) => it !== '.' && !kept.has(it)).slice(-1);
  const outputs = new Set(offeredPaths(json, disk).flatMap(outermost));
  return [...outputs].flatMap((output) => listFiles(directory, output).filter(isOwn)).map((path) => [path, path]);
}

/** The files that a package offers, and the folder of each pattern in its `exports`. */
function offeredPaths(json: PackageJson, disk: FileView): string[] {
  const resolver = new Resolver(disk);
  const exports = json['exports'];
  const subpaths = exports ? Object.keys(exportsBySubpath(exports)) : ['.'];
  const { activator } = json.graft ?? {};
  const found = (['import', 'require'] as const).flatMap((mode) => [
    ...subpaths.map((subpath) => resolver.entry('.', subpath, mode)),
    ...(typeof activator === 'string' ? [resolver.resolve(`./${activator}`, '.', mode)] : []),
  ]);
  const targets = subpaths.flatMap((subpath) => matchExports(exports, subpath, 'import') ?? []);
  const folders = targets.flatMap((target) => /^\.\/([^*]+)\/[^/*]*\*/.exec(target)?.[1] ?? []);
  return [...found.flatMap((it) => (it.kind === 'file' ? it.path : [])), ...folders].filter(isOwn);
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
