import { relative, resolve, sep } from 'node:path';
import { watch } from 'chokidar';

/** Outlasts the steps of one save, and the 50 ms for which chokidar drops a file's further changes. */
const QUIET_MS = 70;

/** Next.js and Nuxt write their output in several steps, and what lies there between two of them does not run. */
const BUILD_QUIET_MS = 1500;
const BUILT_OUTPUT = /(^|\/)(\.next\/standalone|\.output)(\/|$)/;

export interface FolderWatch {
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

/** Reports the absolute paths that changed, once a burst of changes is over. Resolves when it is watching. */
export async function watchFolder(
  directory: string,
  changed: (paths: string[]) => void,
  failed: (error: unknown) => void,
): Promise<FolderWatch> {
  const root = resolve(directory);
  const paths = new Set<string>();
  let timer: NodeJS.Timeout | undefined;
  let isBuilding = false;
  const flush = (): void => {
    isBuilding = false;
    changed([...paths]);
    paths.clear();
  };
  const within = (path: string): string => relative(root, path).replaceAll(sep, '/');
  const ignored = (path: string): boolean => isIgnored(within(path));
  const watcher = watch(root, { ignoreInitial: true, atomic: false, ignored });
  watcher.on('error', failed).on('all', (_event, path) => {
    paths.add(path);
    clearTimeout(timer);
    isBuilding ||= BUILT_OUTPUT.test(within(path));
    timer = setTimeout(flush, isBuilding ? BUILD_QUIET_MS : QUIET_MS);
  });
  await new Promise<void>((ready) => watcher.once('ready', ready));
  return {
    close() {
      clearTimeout(timer);
      return watcher.close();
    },
  };
}
