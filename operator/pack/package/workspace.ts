import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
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

/** The folder of each member, by its package's name. */
export async function workspaceMembers(workspace: Workspace | undefined): Promise<Map<string, string>> {
  if (!workspace) return new Map();
  const { default: mapWorkspaces } = await import('@npmcli/map-workspaces');
  return mapWorkspaces({ cwd: workspace.root, pkg: { workspaces: workspace.patterns } }).catch((cause: Error) => {
    const { path = workspace.root } = cause as NodeJS.ErrnoException;
    throw new GraftError(FAULTS.PackageInvalid, `Cannot list the workspace at ${path}: ${cause.message}`, { cause });
  });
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
  const matches = (pattern: string): boolean =>
    minimatch(path.replaceAll(sep, '/'), pattern.replaceAll('\\', '/').replace(/^!?(\.?\/)?|\/$/g, ''));
  return patterns.findLast(matches)?.startsWith('!') === false;
}
