import { existsSync } from 'node:fs';
import { readdir, readFile, stat } from 'node:fs/promises';
import { basename, join, relative, resolve } from 'node:path';
import type { ProcessSpec } from '../../crds/index.ts';
import { findWorkspace, memberFolders } from '../../operator/pack/package/workspace.ts';
import { isObject } from '../../operator/plan/merge.ts';
import { decodeText, splitLines } from '../../operator/values/base/text.ts';
import { type Fault, GraftError, type JsonObject, toFault } from '../../runtime/protocol/index.ts';
import { FAULTS } from '../base/faults.ts';
import { namedPackages } from './link.ts';
import type { LocalPackage } from './local-package.ts';
import { toObjectName } from './names.ts';
import { type Manifests, parseManifests } from './objects.ts';
import { type Candidate, type Role, roleOf, runningMembers } from './workspace-roles.ts';

export type { LocalPackage };

export interface Folder {
  /** By path. */
  files: Map<string, Manifests>;
  packages: LocalPackage[];
  /** What its own package.json tells of its part in a workspace. */
  role?: Role;
}

const MAX_MANIFEST_BYTES = 16 * 2 ** 20;

const isManifest = (name: string): boolean => /\.ya?ml$/i.test(name) && !/^pnpm-(lock|workspace)\.yaml$/.test(name);

export function unusablePath(path: string, cause: unknown): GraftError {
  const { code, message } = cause as NodeJS.ErrnoException;
  const known: Record<string, string> = { ENOENT: 'does not exist', ENOTDIR: 'is not a folder', EISDIR: 'is a folder' };
  return new GraftError(FAULTS.PathUnusable, `${path} ${known[code ?? ''] ?? `cannot be used: ${message}`}.`, {
    cause,
  });
}

export function manifestsOf(bytes: Buffer, name: string): Manifests {
  return parseManifests(splitLines(decodeText(bytes, { name })).join('\n'), name);
}

export async function readManifestFile(path: string): Promise<Manifests> {
  try {
    if ((await stat(path)).size > MAX_MANIFEST_BYTES) {
      throw new GraftError(FAULTS.PathUnusable, `${path} is larger than 16 MiB.`, { remedy: 'Split the file.' });
    }
    return manifestsOf(await readFile(path), path);
  } catch (error) {
    const { fault } = error instanceof GraftError ? error : unusablePath(path, error);
    return { objects: [], foreign: [], faults: [fault] };
  }
}

async function visibleEntries(directory: string): Promise<string[]> {
  const names = await readdir(directory).catch((error) => Promise.reject(unusablePath(directory, error)));
  return names.filter((name) => !name.startsWith('.') && name !== 'node_modules').sort();
}

async function readPackageJson(directory: string): Promise<{ json: JsonObject; fault?: Fault }> {
  const path = join(directory, 'package.json');
  let text = '';
  try {
    text = decodeText(await readFile(path), { name: path });
    const json: unknown = JSON.parse(text);
    if (!isObject(json)) throw new Error('it is not an object');
    return { json };
  } catch (error) {
    const fault = toFault(error, FAULTS.FolderPackageInvalid);
    const position = /at position (\d+)/.exec(fault.message)?.[1];
    const location = position ? `${path}:${text.slice(0, Number(position)).split('\n').length}` : path;
    return { json: {}, fault: { ...fault, message: `${path}: ${fault.message}`, location } };
  }
}

const hasPackageJson = (directory: string): boolean => existsSync(join(directory, 'package.json'));
const asText = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);

/** pnpm's file may hold no more than the settings of a single package. */
function hasPnpmMembers(directory: string): boolean {
  const workspace = existsSync(join(directory, 'pnpm-workspace.yaml')) ? findWorkspace(directory) : undefined;
  return workspace?.root === resolve(directory) && workspace.patterns.some((pattern) => !/^\.\/?$/.test(pattern));
}

/** The folder's own YAML files, and the folder as a package unless it is none or is the root of a workspace. */
async function readLevel(directory: string): Promise<Folder> {
  const files = new Map<string, Manifests>();
  for (const name of (await visibleEntries(directory)).filter(isManifest)) {
    files.set(join(directory, name), await readManifestFile(join(directory, name)));
  }
  if (!hasPackageJson(directory)) return { files, packages: [] };
  const { json, fault } = await readPackageJson(directory);
  const role = roleOf(directory, json);
  if (json.workspaces || (!fault && !role.hasEntry && hasPnpmMembers(directory))) return { files, packages: [], role };
  const exclude = [...files]
    .filter(([, { objects, foreign, faults }]) => objects.length + foreign.length + faults.length > 0)
    .map(([path]) => basename(path));
  const name = toObjectName(basename(resolve(directory)));
  const found = { name, directory, packageName: asText(json.name), version: asText(json.version), exclude, fault };
  return { files, packages: [found], role };
}

/** Reads a folder as one package, whatever its subfolders hold, to be run as the command line says. */
export async function readApplication(directory: string, process: Partial<ProcessSpec>): Promise<Folder> {
  const { files, packages } = await readLevel(directory);
  const [root] = packages;
  if (!root) {
    const problem = hasPackageJson(directory) ? 'is the root of a workspace' : 'has no package.json';
    const remedy = 'Name the folder of the one package that is to run.';
    throw new GraftError(FAULTS.NothingToDeploy, `${directory} ${problem}.`, { remedy });
  }
  return {
    files,
    packages: [{ ...root, name: root.packageName ? toObjectName(root.packageName) : root.name, process }],
  };
}

/** Undefined for one that is no package. */
export async function readSubfolder(directory: string): Promise<Folder | undefined> {
  return hasPackageJson(directory) ? readLevel(directory) : undefined;
}

/** The members of the workspace whose root a folder is, by their paths in it. */
async function memberPaths(directory: string): Promise<string[]> {
  const workspace = findWorkspace(directory);
  if (workspace?.root !== resolve(directory)) return [];
  return (await memberFolders(workspace)).map((folder) => relative(workspace.root, folder)).filter(Boolean);
}

/**
 * Reads the YAML files in a folder and in its packages. Those are itself, its subfolders with a package.json, and the
 * members of its workspace that are more than libraries.
 * @param known by path, the subfolders that need not be read again. Those that are read are added.
 */
export async function readFolder(directory: string, known = new Map<string, Folder>()): Promise<Folder> {
  const folder = await readLevel(directory);
  const [root] = folder.packages;
  // A checkout may have any name, so the package's own is the steadier one.
  if (root?.packageName) root.name = toObjectName(root.packageName);
  const [entries, members] = [new Set(await visibleEntries(directory)), new Set(await memberPaths(directory))];
  const candidates: Candidate[] = [];
  for (const name of new Set([...entries, ...members])) {
    const subfolder = known.get(name) ?? (await readSubfolder(join(directory, name)));
    if (!subfolder) continue;
    known.set(name, subfolder);
    const { files, packages, role } = subfolder;
    // Inside a package, a package.json with no name only sets the module type of its folder.
    if (root && !packages[0]?.packageName && !members.has(name)) continue;
    root?.exclude.push(name);
    const isCertain = !members.has(name) || (entries.has(name) && role!.isRunnable);
    candidates.push(...packages.map((local) => ({ local, role: role!, isCertain })));
    for (const [path, manifests] of files) folder.files.set(path, manifests);
  }
  const declared = [...folder.files.values()].flatMap(({ objects }) => objects);
  const named = namedPackages(
    declared,
    candidates.map(({ local }) => local),
  );
  return { ...folder, packages: [...folder.packages, ...runningMembers(candidates, named, folder.role)] };
}
