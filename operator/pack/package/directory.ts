import { existsSync, lstatSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { join, posix, sep } from 'node:path';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { isOwn } from '../../../runtime/protocol/packaging/modules.ts';
import { Allowance } from '../../../runtime/protocol/packaging/limits.ts';
import { Resolver, type FileView } from '../../../runtime/protocol/packaging/resolver.ts';
import { ignoredOutput, isSelfContained, listOutput, outputFolder } from './built-output.ts';
import { FAULTS } from './faults.ts';
import { admit, viewOf } from './files.ts';
import type { Pace } from './pace.ts';
import { LOCKFILES, parsePackageJson, type PackageJson } from './package-json.ts';
import { declaresSecret, PRIVATE } from './private-files.ts';
import { findCommand, impliedTarget } from './process-entry.ts';
import type { DirectoryOptions, Files, ProcessTarget } from './types.ts';

/** Left out unless package.json lists `files`. */
const CLUTTER =
  /^(tests?|coverage)\/|^\.[^/]*(\/|$)|(^|\/)__tests__\/|\.(test|spec)\.[cm]?[jt]sx?$|^[^/]*\.(tgz|log)$|~$|\.sw[op]$/;

/**
 * The files that npm would publish from a folder, less clutter, and with those that say how to pack it. The built output
 * that holds an entry is added, even if git or npm ignores that.
 */
export async function readPackage(
  directory: string,
  { exclude = [], process: asked, isSibling }: Pick<DirectoryOptions, 'exclude' | 'process'> & { isSibling?: boolean },
  pace: Pace,
): Promise<{ files: Files; process?: ProcessTarget }> {
  if (!statSync(directory, { throwIfNoEntry: false })?.isDirectory()) {
    throw new GraftError(FAULTS.PackageUnreadable, `${directory} is not a folder`);
  }
  const present = (path: string): boolean => existsSync(join(directory, path));
  const content = present('package.json') ? readFileSync(join(directory, 'package.json')) : undefined;
  const json = parsePackageJson(content);
  const disk = viewOfFolder(directory);
  const process = isSibling ? undefined : (asked ?? impliedTarget(json, disk));
  const entry = process && entryOnDisk(json, process, disk);
  const excluded = exclude.map((path) => posix.join(path.replaceAll(sep, '/'), '/'));
  const isKept = (path: string): boolean => !excluded.some((prefix) => `${path}/`.startsWith(prefix));
  const isWanted = (path: string): boolean =>
    isKept(path) && !PRIVATE.test(path) && (Boolean(json['files']) || !CLUTTER.test(path));
  const isWhole = entry !== undefined && isSelfContained(entry, disk);
  const published = isWhole ? [] : await publishedFiles(directory, json);
  // npm publishes the file that `main` names even from an ignored folder.
  const main = isWhole ? [] : [posix.normalize(String(json['main']))].filter((path) => isRegular(directory, path));
  const listed = isWhole
    ? ['package.json'].filter(present)
    : [...[...published, ...main].filter(isWanted), ...[...LOCKFILES, 'tsconfig.json'].filter(present)];
  // A list of `files` has the last word on what a bundle offers. A sibling's is for publishing, which a link goes around.
  const isListed = isWhole || (Boolean(json['files']) && !isSibling);
  const paths = new Map([
    ...listed.map(inPlace),
    ...builtFiles(directory, entry, isWhole, listed),
    ...(isListed ? [] : ignoredOutput(directory, json, disk, published)),
  ]);
  const files = await readFiles(
    directory,
    [...paths].filter(([path]) => isKept(path)),
    pace,
  );
  const isSecret = (path: string, bytes: Buffer): boolean => !json['files'] && declaresSecret(path, bytes);
  return { files: new Map([...files].filter(([path, bytes]) => !isSecret(path, bytes))), process };
}

const inPlace = (path: string): [string, string] => [path, path];

export function viewOfFolder(directory: string): FileView {
  const isFile = (path: string): boolean =>
    existsSync(join(directory, path)) && statSync(join(directory, path)).isFile();
  const readText = (path: string): string =>
    viewOf(admit(new Map([[path, readFileSync(join(directory, path))]]))).readText(path);
  return { isFile, readText };
}

function entryOnDisk(json: PackageJson, process: ProcessTarget, disk: FileView): string | undefined {
  const entry = new Resolver(disk).entry('.', '.', 'import');
  return findCommand(json, process, disk)?.file ?? (entry.kind === 'file' ? entry.path : undefined);
}

function isRegular(directory: string, path: string): boolean {
  const isInside = !path.startsWith('../') && isOwn(path) && existsSync(join(directory, path));
  return isInside && lstatSync(join(directory, path)).isFile();
}

/** A process's entry may be all that is listed of its folder, through `main`, so that file alone says nothing. */
function builtFiles(
  directory: string,
  entry: string | undefined,
  isWhole: boolean,
  listed: string[],
): Map<string, string> {
  if (entry === undefined || PRIVATE.test(entry)) return new Map();
  const folder = outputFolder(entry);
  if (isWhole) return listOutput(directory, folder, entry);
  const isSource = listed.some((path) => path !== entry && path.startsWith(`${folder}/`));
  if (folder === '.' || (isSource && listed.includes(entry))) return new Map([inPlace(entry)]);
  // A folder of sources may hold built output further down, beside files that are ignored for good reason.
  return listOutput(directory, isSource ? posix.dirname(entry) : folder, entry);
}

async function publishedFiles(directory: string, json: PackageJson): Promise<string[]> {
  const { default: packlist } = await import('npm-packlist');
  // The part of Arborist's tree that the list needs. Bundled dependencies are embedded like any others.
  const tree = {
    path: realpathSync(directory),
    package: { ...json, main: undefined, bundleDependencies: [] },
    isProjectRoot: true,
    edgesOut: new Map(),
  };
  return (await packlist(tree)).map((path) => posix.normalize(path));
}

/** Reads the regular files beneath a folder. Links are passed over, as npm does. */
export function readTree(directory: string, includes: (path: string) => boolean, pace: Pace): Promise<Files> {
  function* list(folder: string): Generator<[string, string]> {
    for (const entry of readdirSync(join(directory, folder), { withFileTypes: true })) {
      const path = posix.join(folder, entry.name);
      if (!includes(path) || PRIVATE.test(path)) continue;
      if (entry.isDirectory()) yield* list(path);
      else if (entry.isFile()) yield inPlace(path);
    }
  }
  return readFiles(directory, list('.'), pace);
}

/** @param paths each file's path in the result, and its path in the folder. */
async function readFiles(directory: string, paths: Iterable<[string, string]>, pace: Pace): Promise<Files> {
  const allowance = new Allowance();
  const files: Files = new Map();
  for (const [name, path] of paths) {
    try {
      allowance.spend(statSync(join(directory, path)).size);
      files.set(name, readFileSync(join(directory, path)));
    } catch (error) {
      if (error instanceof GraftError) throw error;
      const remedy = 'Make the file readable, or leave it out with `files` or .npmignore.';
      throw new GraftError(FAULTS.PackageUnreadable, (error as Error).message, { remedy, cause: error });
    }
    await pace();
  }
  return files;
}
