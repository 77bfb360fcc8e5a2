import { hash } from 'node:crypto';
import type { ModuleRecord } from '../../../runtime/protocol/packaging/modules.ts';

const MOST_CHARACTERS = 32 * 2 ** 20;

/** Compiled files by their keys, the least recently used first. It lets a save cost little more than what it changes. */
const records = new Map<string, ModuleRecord>();
let characters = 0;

export interface Source {
  /** All that bears on its meaning, but for other files. */
  content: string;
  /** The paths of the sources that it imports. */
  imports: string[];
  /** Whether other files may see what it declares without importing it. */
  isAmbient: boolean;
}

/** For each path, a key that changes with the settings, with the file, and with any file whose types it can see. */
export function emitKeys(sources: ReadonlyMap<string, Source>, settings: string): Map<string, string> {
  const hashes = new Map(
    Array.from(sources, ([path, it]) => [path, hash('sha256', JSON.stringify([path, it]), 'base64')]),
  );
  const keyOf = (roots: string[], base: string): string => {
    const reached = new Set(roots);
    for (const path of reached) for (const next of sources.get(path)?.imports ?? []) reached.add(next);
    return hash('sha256', base + Array.from(reached, (path) => hashes.get(path)).join());
  };
  const ambient = [...sources].flatMap(([path, { isAmbient }]) => (isAmbient ? path : []));
  const base = keyOf(ambient.sort(), settings);
  return new Map(Array.from(sources.keys(), (path) => [path, keyOf([path], base)]));
}

export function remembered(key: string, emit: () => ModuleRecord): ModuleRecord {
  const record = records.get(key) ?? emit();
  if (!records.delete(key)) characters += sizeOf(record);
  records.set(key, record);
  for (const [oldest, its] of records) {
    if (characters <= MOST_CHARACTERS) break;
    records.delete(oldest);
    characters -= sizeOf(its);
  }
  return record;
}

function sizeOf(record: ModuleRecord): number {
  return JSON.stringify(record).length;
}
