import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { parse } from 'yaml';
import { type Artifact, type Fault, GraftError } from '../../../runtime/protocol/index.ts';
import { decodeText } from '../../values/base/text.ts';
import { FAULTS } from '../package/faults.ts';
import { type PackageJson, parsePackageJson } from '../package/package-json.ts';
import type { Files } from '../package/types.ts';
import { findWorkspace, type Workspace, workspaceMembers } from '../package/workspace.ts';

const MAX_FILE_BYTES = 32 * 2 ** 20;

/**
 * A package with what lies around it, for the length of one pack: its workspace, its siblings and their settings. Paths
 * are absolute. A package that came as files has nothing around it, and nothing is then read from the packer's disk.
 */
export class Project {
  readonly directory: string;
  readonly onDisk: boolean;
  /** Every path that was asked for, whether it exists or not. */
  readonly consulted = new Set<string>();
  readonly #files: Files;
  readonly #workspaces = new Map<string, Workspace | undefined>();
  readonly #members = new Map<string | undefined, Promise<Map<string, string>>>();
  readonly #settings = new Map<string, Record<string, unknown>>();
  readonly #warnings = new Map<string, Fault>();

  constructor(source: string | Files) {
    this.onDisk = typeof source === 'string';
    this.directory = typeof source === 'string' ? realpathSync(source) : resolve('/package');
    this.#files = typeof source === 'string' ? new Map() : source;
  }

  withWarnings(artifact: Artifact): Artifact {
    const warnings = [...this.#warnings.values()].sort((a, b) => (a.message < b.message ? -1 : 1));
    return warnings.length > 0 ? { ...artifact, warnings } : artifact;
  }

  /** Takes the place of an earlier warning about the same subject. */
  warn(subject: string, fault: Fault): void {
    this.#warnings.set(subject, fault);
  }

  /** A path as messages give it: from the package's folder, with slashes. */
  shown(path: string): string {
    return pathFrom(this.directory, path);
  }

  has(path: string): boolean {
    return this.#sizeOf(path) !== undefined;
  }

  read(path: string): Buffer | undefined {
    const size = this.#sizeOf(path);
    if (size === undefined) return undefined;
    if (size > MAX_FILE_BYTES) throw this.#unreadable(path, 'it is larger than 32 MiB');
    try {
      return this.onDisk ? readFileSync(path) : this.#files.get(this.shown(path));
    } catch (error) {
      throw this.#unreadable(path, (error as Error).message, error);
    }
  }

  readText(path: string): string | undefined {
    const content = this.read(path);
    return content && decodeText(content, { name: this.shown(path), latin1: true });
  }

  packageJson(folder: string): PackageJson {
    const path = join(folder, 'package.json');
    return parsePackageJson(this.read(path), this.shown(path));
  }

  /** The content of a package manager's YAML file, in which every scalar is text. It is empty if there is none. */
  settings(path: string): Record<string, unknown> {
    try {
      if (!this.#settings.has(path)) {
        this.#settings.set(path, { ...parse(this.readText(path) ?? '', { schema: 'failsafe', merge: true }) });
      }
      return this.#settings.get(path)!;
    } catch (error) {
      throw error instanceof GraftError ? error : this.#unreadable(path, (error as Error).message, error);
    }
  }

  workspaceOf(folder: string): Workspace | undefined {
    if (this.onDisk && !this.#workspaces.has(folder)) {
      const workspace = findWorkspace(folder);
      if (!workspace) this.#checkPnpmFile(folder);
      this.#workspaces.set(folder, workspace);
    }
    return this.#workspaces.get(folder);
  }

  /** The root of a package's workspace, or else the package's own folder. */
  rootOf(folder: string): string {
    return this.workspaceOf(folder)?.root ?? folder;
  }

  /** The folder of each member of a package's workspace, by name. */
  membersAround(folder: string): Promise<Map<string, string>> {
    const workspace = this.workspaceOf(folder);
    if (!this.#members.has(workspace?.root)) this.#members.set(workspace?.root, workspaceMembers(workspace));
    return this.#members.get(workspace?.root)!;
  }

  /** A path without its links. */
  real(path: string): string {
    return this.onDisk ? realpathSync(path) : path;
  }

  /** If the nearest one is broken, it may be why a package seems to have no workspace, and so no lockfile. */
  #checkPnpmFile(folder: string): void {
    const path = join(folder, 'pnpm-workspace.yaml');
    if (existsSync(path)) this.settings(path);
    else if (dirname(folder) !== folder) this.#checkPnpmFile(dirname(folder));
  }

  #sizeOf(path: string): number | undefined {
    this.consulted.add(path);
    if (!this.onDisk) return this.#files.get(this.shown(path))?.length;
    try {
      const stats = statSync(path, { throwIfNoEntry: false });
      return stats?.isFile() ? stats.size : undefined;
    } catch {
      // Part of the path is a file, or it is no path at all.
      return undefined;
    }
  }

  #unreadable(path: string, reason: string, cause?: unknown): GraftError {
    const location = this.shown(path);
    const message = `Cannot read ${location}: ${reason.split('\n')[0]}`;
    return new GraftError(FAULTS.PackageUnreadable, message, { remedy: `Correct ${location}.`, location, cause });
  }
}

/** A relative path with slashes. It is `.` for the folder itself. */
export function pathFrom(folder: string, path: string): string {
  return relative(folder, path).replaceAll(sep, '/') || '.';
}

/** The value at a path of keys in settings of any shape. */
export function valueAt(settings: unknown, ...keys: string[]): unknown {
  return keys.reduce<unknown>(
    (value, key) => (Object.hasOwn(Object(value), key) ? (value as Record<string, unknown>)[key] : undefined),
    settings,
  );
}
