import { posix } from 'node:path';
import type { FileView } from '../../runtime/protocol/packaging/resolver.ts';
import type { Analysis } from './inspect.ts';

/** The file in which a sibling brings its compiled TypeScript along. Layers and their keys then need only files. */
export const SIBLING_INDEX = 'graft.sibling.json';

export interface SiblingIndex {
  /** Its folder, from the bundle's. */
  from: string;
  /** By path in the sibling. */
  analyses: [string, Analysis][];
}

export function isSiblingIndex(path: string): boolean {
  return path.startsWith('node_modules/') && path.endsWith(`/${SIBLING_INDEX}`);
}

/** The index of each sibling among `paths`, by the folder in which it is embedded. */
export function siblingIndexes(paths: Iterable<string>, files: FileView): Map<string, SiblingIndex> {
  const found = [...paths].filter(isSiblingIndex);
  return new Map(found.map((path) => [posix.dirname(path), JSON.parse(files.readText(path))]));
}

/** By path in the artifact. */
export function siblingAnalyses(indexes: ReadonlyMap<string, SiblingIndex>): [string, Analysis][] {
  return [...indexes].flatMap(([home, { analyses }]) =>
    analyses.map(([path, analysis]): [string, Analysis] => {
      const { error } = analysis.record;
      const record = error ? { error: { ...error, location: `${home}/${error.location}` } } : analysis.record;
      return [`${home}/${path}`, { ...analysis, record }];
    }),
  );
}
