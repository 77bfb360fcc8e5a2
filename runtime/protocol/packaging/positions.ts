import { SourceMap, type SourceMapPayload, type SourceMapping } from 'node:module';
import { posix } from 'node:path';
import type { ModuleRecord } from './modules.ts';

/** Gives `file:line:column` in the author's source for a line and column of a module, all counted from 1. */
export type Locator = (line: number, column: number) => string;

export function createLocator(path: string, record: ModuleRecord, readText: (path: string) => string): Locator {
  const map = openMap(path, record.map, readText);
  return (line, column) => {
    const found = map?.entries.findEntry(line - 1, column - 1) as Partial<SourceMapping> | undefined;
    if (!map || !found?.originalSource || found.generatedLine !== line - 1) return `${path}:${line}:${column}`;
    return `${posix.join(map.folder, found.originalSource)}:${found.originalLine! + 1}:${found.originalColumn! + 1}`;
  };
}

function openMap(
  path: string,
  map: ModuleRecord['map'],
  readText: (path: string) => string,
): { entries: SourceMap; folder: string } | undefined {
  if (map === undefined) return undefined;
  try {
    const payload = (typeof map === 'string' ? JSON.parse(readText(map)) : map) as SourceMapPayload;
    const folder = posix.join(posix.dirname(typeof map === 'string' ? map : path), payload.sourceRoot ?? '');
    return { entries: new SourceMap(payload), folder };
  } catch {
    // A broken map costs only the translation.
    return undefined;
  }
}
