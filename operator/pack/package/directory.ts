import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { Allowance } from '../../../runtime/protocol/packaging/limits.ts';
import { FAULTS } from './faults.ts';
import type { Pace } from './pace.ts';
import { LOCKFILES, parsePackageJson, type PackageJson } from './package-json.ts';
import { declaresSecret, PRIVATE } from './private-files.ts';
import type { Files } from './types.ts';

/** Left out unless package.json lists `files`. */
const CLUTTER =
  /^(tests?|coverage)\/|^\.[^/]*(\/|$)|(^|\/)__tests__\/|\.(test|spec)\.[cm]?[jt]sx?$|^[^/]*\.(tgz|log)$|~$|\.sw[op]$/;

/** The files that npm would publish from a folder, less clutter, and with those that say how to pack it. */
export async function readPackage(directory: string, exclude: readonly string[], pace: Pace): Promise<Files> {
  if (!statSync(directory, { throwIfNoEntry: false })?.isDirectory()) {
    throw new GraftError(FAULTS.PackageUnreadable, `${directory} is not a folder`);
  }
  const present = (path: string): boolean => existsSync(join(directory, path));
  const content = present('package.json') ? readFileSync(join(directory, 'package.json')) : undefined;
  const json = parsePackageJson(content);
  const excluded = exclude.map((path) => posix.join(path.replaceAll(sep, '/'), '/'));
  const isWanted = (path: string): boolean =>
    !excluded.some((prefix) => `${path}/`.startsWith(prefix)) &&
    !PRIVATE.test(path) &&
    (Boolean(json['files']) || !CLUTTER.test(path));
  const paths = [
    ...(await published(directory, json)).filter(isWanted),
    ...[...LOCKFILES, 'tsconfig.json'].filter(present),
  ];
  const files = await readFiles(directory, paths, pace);
  return json['files'] ? files : new Map([...files].filter(([path, bytes]) => !declaresSecret(path, bytes)));
}

async function published(directory: string, json: PackageJson): Promise<string[]> {
  const { default: packlist } = await import('npm-packlist');
  // The part of Arborist's tree that the list needs. Bundled dependencies are embedded like any others.
  const tree = {
    path: realpathSync(directory),
    package: { ...json, bundleDependencies: [] },
    isProjectRoot: true,
    edgesOut: new Map(),
  };
  return (await packlist(tree)).map((path) => posix.normalize(path));
}

/** Reads the regular files beneath a folder. Links are passed over, as npm does. */
export function readTree(directory: string, includes: (path: string) => boolean, pace: Pace): Promise<Files> {
  function* list(folder: string): Generator<string> {
    for (const entry of readdirSync(join(directory, folder), { withFileTypes: true })) {
      const path = posix.join(folder, entry.name);
      if (!includes(path) || PRIVATE.test(path)) continue;
      if (entry.isDirectory()) yield* list(path);
      else if (entry.isFile()) yield path;
    }
  }
  return readFiles(directory, list('.'), pace);
}

async function readFiles(directory: string, paths: Iterable<string>, pace: Pace): Promise<Files> {
  const allowance = new Allowance();
  const files: Files = new Map();
  for (const path of paths) {
    try {
      allowance.spend(statSync(join(directory, path)).size);
      files.set(path, readFileSync(join(directory, path)));
    } catch (error) {
      if (error instanceof GraftError) throw error;
      const remedy = 'Make the file readable, or leave it out with `files` or .npmignore.';
      throw new GraftError(FAULTS.PackageUnreadable, (error as Error).message, { remedy, cause: error });
    }
    await pace();
  }
  return files;
}
