import { relative, resolve, sep } from 'node:path';
import { watch } from 'chokidar';

/** Outlasts the steps of one save, and the 50 ms for which chokidar drops a file's further changes. */
const QUIET_MS = 70;

export interface FolderWatch {
  close(): Promise<void>;
}

/** Dependencies, hidden files and editors' scratch files. */
const isNoise = (name: string): boolean => name === 'node_modules' || /^[.#]|~$|___jb_(tmp|old)___$/.test(name);

/** Reports the absolute paths that changed, once a burst of changes is over. Resolves when it is watching. */
export async function watchFolder(
  directory: string,
  changed: (paths: string[]) => void,
  failed: (error: unknown) => void,
): Promise<FolderWatch> {
  const root = resolve(directory);
  const paths = new Set<string>();
  let timer: NodeJS.Timeout | undefined;
  const flush = (): void => {
    changed([...paths]);
    paths.clear();
  };
  const ignored = (path: string): boolean => relative(root, path).split(sep).some(isNoise);
  const watcher = watch(root, { ignoreInitial: true, atomic: false, ignored });
  watcher.on('error', failed).on('all', (_event, path) => {
    paths.add(path);
    clearTimeout(timer);
    timer = setTimeout(flush, QUIET_MS);
  });
  await new Promise<void>((ready) => watcher.once('ready', ready));
  return {
    close() {
      clearTimeout(timer);
      return watcher.close();
    },
  };
}
