import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { parse as parseLeniently } from 'jsonc-parser';
import { minimatch } from 'minimatch';
import { parse } from 'yaml';
import { z } from 'zod';
import { GraftError } from '../../../runtime/protocol/index.ts';
import { decodeText } from '../../values/base/text.ts';
import { FAULTS } from './faults.ts';

/** A workspace of npm, Yarn or pnpm. */
export interface Workspace {
  root: string;
  /** Globs for the members' folders. One that starts with `!` leaves folders out. */
  patterns: string[];
}

const globs = z.array(z.string());
const listed = z.object({ packages: globs }).transform(({ packages }) => packages);
const declared = z.object({ workspaces: z.union([globs, listed]) }).transform(({ workspaces }) => workspaces);

/** The nearest workspace that has a folder as its root or as a member. */
export function findWorkspace(directory: string): Workspace | undefined {
  const start = resolve(directory);
  for (let root = start; ; root = dirname(root)) {
    const patterns = readPatterns(root);
    if (patterns && (root === start || isListed(relative(root, start), patterns))) return { root, patterns };
    if (dirname(root) === root) return undefined;
  }
}

/** The folder of each member, sorted. It is found by its package.json, whatever that holds. */
export async function memberFolders({ root, patterns }: Workspace): Promise<string[]> {
  const { glob } = await import('tinyglobby');
  const wanted = patterns
    .filter((pattern) => !pattern.startsWith('!'))
    .map((it) => `${globOf(it) || '.'}/package.json`);
  const found = await glob(wanted, { cwd: root, ignore: '**/node_modules/**', expandDirectories: false });
  const folders = found.map((path) => dirname(path)).filter((folder) => folder === '.' || isListed(folder, patterns));
  return folders.sort().map((folder) => resolve(root, folder));
}

/** The folder of each member, by its package's name. A slip in a package.json matters only to what needs that member. */
export async function workspaceMembers(workspace: Workspace | undefined): Promise<Map<string, string>> {
  const members = new Map<string, string>();
  for (const folder of workspace ? await memberFolders(workspace) : []) {
    const path = join(folder, 'package.json');
    const name = readIfValid(path, (text) => Object(parseLeniently(text)).name) ?? basename(folder);
    if (!members.has(String(name))) members.set(String(name), folder);
  }
  return members;
}

/** A registry may have a stranger's package under a member's name, so it is never asked for one. */
export function memberRefused(name: string, folder: string, remedy: string): GraftError {
  const message = `${name} is this workspace's own package, in ${folder}, so it is not taken from a registry`;
  return new GraftError(FAULTS.DependencyRefused, message, { remedy });
}

function readPatterns(folder: string): string[] | undefined {
  return (
    listed.safeParse(readIfValid(join(folder, 'pnpm-workspace.yaml'), parse)).data ??
    declared.safeParse(readIfValid(join(folder, 'package.json'), JSON.parse)).data
  );
}

/** As with npm, a broken file in a folder above a package is not that package's fault. */
function readIfValid(path: string, read: (text: string) => unknown): unknown {
  try {
    return existsSync(path) ? read(decodeText(readFileSync(path))) : undefined;
  } catch {
    return undefined;
  }
}

/** The last pattern that matches decides. */
function isListed(path: string, patterns: string[]): boolean {
  const matches = (pattern: string): boolean => minimatch(path.replaceAll(sep, '/'), globOf(pattern));
  return patterns.findLast(matches)?.startsWith('!') === false;
}

function globOf(pattern: string): string {
  return pattern.replaceAll('\\', '/').replace(/^!?(\.?\/)?|\/$/g, '');
}
