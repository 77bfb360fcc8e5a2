import { once } from 'node:events';
import { existsSync, type Stats, statSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import type { ProjectInputs } from '../../operator/pack/index.ts';
import { TreeWatcher } from './tree-watcher.ts';

/** Outlasts the steps of one save, and the 50 ms for which chokidar drops a file's further changes. */
const QUIET_MS = 70;
/** Is enough when files have only been given new content. They are looked at again once `QUIET_MS` has passed. */
const EDIT_QUIET_MS = 10;

/** Next.js and Nuxt write their output in several steps, and what lies there between two of them does not run. */
const BUILD_QUIET_MS = 1500;
const BUILT_OUTPUT = /(^|\/)(\.next\/standalone|\.output)(\/|$)/;

export interface FolderWatch {
  /** Also watches these folders and files, wherever they are. A file need not exist. Resolves when it does so. */
  include(inputs: ProjectInputs): Promise<void>;
  close(): Promise<void>;
}

/** Dependencies, hidden files and editors' scratch files. */
const isNoise = (name: string): boolean => name === 'node_modules' || /^[.#]|~$|___jb_(tmp|old)___$/.test(name);

/** @param path from the watched folder, with slashes. Built output is hidden, but may be what runs. */
function isIgnored(path: string): boolean {
  const names = path.split('/');
  if (BUILT_OUTPUT.test(path)) return names.includes('node_modules');
  return (names.at(-1) === '.next' ? names.slice(0, -1) : names).some(isNoise);
}

export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(folder.endsWith(sep) ? folder : folder + sep);
}

const pathIn = (folder: string, path: string): string => relative(folder, path).replaceAll(sep, '/');

function stampOf(path: string): string {
  try {
    const { size, mtimeMs } = statSync(path);
    return `${size} ${mtimeMs}`;
  } catch {
    return '';
  }
}

/** Reports the absolute paths that changed, once a burst of changes is over. Resolves when it is watching. */
export async function watchFolder(
  directory: string,
  changed: (paths: string[]) => void,
  failed: (error: unknown) => void,
): Promise<FolderWatch> {
  const root = resolve(directory);
  const paths = new Set<string>();
  let timer: NodeJS.Timeout | undefined;
  let quietMs = 0;
  const flush = (): void => {
    if (quietMs === EDIT_QUIET_MS) for (const path of paths) lookAgain(path, stampOf(path));
    quietMs = 0;
    changed([...paths]);
    paths.clear();
  };
  const lookAgain = (path: string, stamp: string): void =>
    void setTimeout(() => closing.signal.aborted || stampOf(path) === stamp || note(path), QUIET_MS).unref();
  const note = (path: string, edited?: Stats): void => {
    paths.add(path);
    clearTimeout(timer);
    const isBuilding = BUILT_OUTPUT.test(pathIn(root, path));
    // An empty file is most likely in the middle of a save.
    quietMs = Math.max(quietMs, isBuilding ? BUILD_QUIET_MS : edited?.size ? EDIT_QUIET_MS : QUIET_MS);
    timer = setTimeout(flush, quietMs);
  };
  const watchers: TreeWatcher[] = [];
  const closing = new AbortController();
  const closed = once(closing.signal, 'abort');
  const open = (folder: string, ignored: (path: string) => boolean): Promise<unknown> => {
    if (closing.signal.aborted) return closed;
    const watcher = new TreeWatcher(folder, { ignored, changed: note, failed });
    watchers.push(watcher);
    return Promise.race([watcher.ready, closed]);
  };
  const [trees, singles] = [new Set<string>(), new Set<string>()];
  const isWatched = (path: string): boolean =>
    singles.has(path) || [...trees].some((tree) => isWithin(path, tree) && !isIgnored(pathIn(tree, path)));
  const addTree = (tree: string): Promise<unknown> => (
    trees.add(tree),
    open(tree, (path) => isIgnored(pathIn(tree, path)))
  );
  await addTree(root);
  return {
    async include({ siblings, files }) {
      for (const folder of siblings) if (!isWatched(folder)) await addTree(folder);
      const fresh = files.filter((file) => !isWatched(file) && existsSync(dirname(file)));
      for (const file of fresh) singles.add(file);
      // A file is watched through its folder, since a save may replace it, or bring it into being.
      for (const folder of new Set(fresh.map((file) => dirname(file)))) {
        await open(folder, (path) => resolve(path) !== folder && !fresh.includes(resolve(path)));
      }
    },
    async close() {
      closing.abort();
      clearTimeout(timer);
      await Promise.all(watchers.map((watcher) => watcher.close()));
    },
  };
}
