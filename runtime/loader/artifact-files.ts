import { readFileSync, statSync } from 'node:fs';
import { isAbsolute, join, relative, sep } from 'node:path';
import { MODULES_FILE, sourceText, type ModuleIndex, type ModuleRecord } from '../protocol/packaging/modules.ts';
import type { FileView } from '../protocol/packaging/resolver.ts';

export function folderView(directory: string): FileView {
  return {
    isFile(path) {
      try {
        return statSync(join(directory, path), { throwIfNoEntry: false })?.isFile() ?? false;
      } catch {
        // Part of the path is a file, or it is no path at all.
        return false;
      }
    },
    readText: (path) => sourceText(readFileSync(join(directory, path))),
  };
}

/** An unpacked artifact. Its paths are posix and relative to its root; a `filename` is absolute and the system's. */
export interface ArtifactFiles extends FileView {
  record(path: string): ModuleRecord;
  /** The folder of the embedded package with a native addon to which a path belongs. */
  nativePackage(path: string): string | undefined;
  filename(path: string): string;
  /** Undefined for a file outside the artifact. */
  pathOf(filename: string): string | undefined;
}

/** @param linked the folder to which its `node_modules` leads, if that is a link. */
export function artifactFiles(directory: string, linked?: string): ArtifactFiles {
  const view = folderView(directory);
  let parsed: ModuleIndex | undefined;
  const index = (): ModuleIndex => (parsed ??= JSON.parse(view.readText(MODULES_FILE)) as ModuleIndex);
  return {
    ...view,
    record: (path) => (Object.hasOwn(index().modules, path) ? index().modules[path]! : {}),
    nativePackage: (path) => index().native.find((folder) => path.startsWith(`${folder}/`)),
    filename: (path) => join(directory, path),
    pathOf: (filename) => pathIn(directory, filename) ?? (linked && pathIn(linked, filename)),
  };
}

function pathIn(directory: string, filename: string): string | undefined {
  const path = relative(directory, filename).replaceAll(sep, '/');
  return path === '..' || path.startsWith('../') || isAbsolute(path) ? undefined : path || '.';
}
