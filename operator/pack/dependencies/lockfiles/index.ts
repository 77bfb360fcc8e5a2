import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { ZodError } from 'zod';
import { GraftError } from '../../../../runtime/protocol/index.ts';
import { FAULTS } from '../../package/faults.ts';
import { LOCKFILES } from '../../package/package-json.ts';
import type { Project } from '../../project/project.ts';
import type { Lockfile } from './types.ts';

export type Manager = 'npm' | 'pnpm' | 'yarn';

/** A lockfile of a project. */
export interface Lock extends Lockfile {
  manager: Manager;
  path: string;
  /** Of its content. */
  hash: string;
}

/** In order of precedence, where nothing says which package manager a project uses. */
const FILES: [name: string, manager: Manager | 'bun'][] = [
  ...LOCKFILES.map((name): [string, Manager] => [name, 'npm']),
  ['pnpm-lock.yaml', 'pnpm'],
  ['yarn.lock', 'yarn'],
  ['bun.lock', 'bun'],
  ['bun.lockb', 'bun'],
];

const PARSERS: Record<Manager, () => Promise<(text: string) => Lockfile>> = {
  npm: async () => (await import('./npm.ts')).parseNpmLock,
  pnpm: async () => (await import('./pnpm.ts')).parsePnpmLock,
  yarn: async () => (await import('./yarn.ts')).parseYarnLock,
};

/** A workspace's lockfile is large, and is the same for each of its members and from one save to the next. */
const KEPT = 4;
const parsed = new Map<string, Lockfile>();

/** The lockfile in a package's own folder, or else at the root of its workspace. Warns of those that it passes over. */
export async function findLock(project: Project, directory: string): Promise<Lock | undefined> {
  for (const folder of new Set([directory, project.rootOf(directory)])) {
    const present = FILES.filter(([name]) => project.has(join(folder, name)));
    if (present.length === 0) continue;
    const declared = declaredManager(project, folder);
    const readable = present.filter((file): file is [string, Manager] => file[1] !== 'bun');
    const [name, manager] = readable.find((file) => file[1] === declared) ?? readable[0] ?? [];
    const ignored = present.find((file) => file[1] !== manager)?.[0];
    if (ignored && !(manager && manager === declared)) warnOfIgnored(project, join(folder, ignored), name);
    return name && manager ? readLock(project, join(folder, name), manager) : undefined;
  }
  return undefined;
}

function declaredManager(project: Project, folder: string): string | undefined {
  const { packageManager } = project.packageJson(folder);
  if (typeof packageManager === 'string') return packageManager.split('@')[0];
  return project.has(join(folder, 'pnpm-workspace.yaml')) ? 'pnpm' : undefined;
}

function warnOfIgnored(project: Project, path: string, chosen: string | undefined): void {
  const location = project.shown(path);
  const reason = chosen ? `${chosen} lies beside it` : "Graft does not read Bun's lockfiles";
  project.warn(path, { ...FAULTS.LockfileIgnored, message: `${location} is ignored, since ${reason}`, location });
}

async function readLock(project: Project, path: string, manager: Manager): Promise<Lock> {
  const text = project.readText(path)!;
  const hash = createHash('sha256').update(manager).update(text).digest('hex');
  const parse = await PARSERS[manager]();
  try {
    if (/^<{7} /m.test(text)) throw new Error('it has a merge conflict');
    const lockfile = parsed.get(hash) ?? parse(text);
    parsed.delete(hash);
    parsed.set(hash, lockfile);
    if (parsed.size > KEPT) parsed.delete(parsed.keys().next().value!);
    return { ...lockfile, manager, path, hash };
  } catch (cause) {
    const location = project.shown(path);
    const message = `Cannot read ${location}: ${reasonOf(cause as Error)}`;
    throw new GraftError(FAULTS.LockfileUnreadable, message, { location, cause });
  }
}

function reasonOf(error: Error): string {
  const [issue] = error instanceof ZodError ? error.issues : [];
  return (issue ? `${issue.path.join('.')}: ${issue.message}` : error.message.split('\n')[0]!).slice(0, 300);
}
