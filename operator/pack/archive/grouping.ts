import { hash } from 'node:crypto';
import { BLOCK } from './tar.ts';

export type Group = [path: string, content: Buffer][];

/**
 * Sorts files, and cuts them into groups of about `averageBytes`. The files of one unit stay together. Whether a group
 * ends after a unit depends on that unit's name and size alone, so a change moves no border but the nearest.
 */
export function groupFiles(files: Group, averageBytes: number, unitOf: (path: string) => string): Group[] {
  const units = new Map<string, Group>();
  for (const file of files.toSorted(([a], [b]) => (a < b ? -1 : 1))) {
    const name = unitOf(file[0]);
    if (!units.get(name)?.push(file)) units.set(name, [file]);
  }
  const groups: Group[][] = [[]];
  for (const [name, unit] of units) {
    const bytes = unit.reduce((sum, [, content]) => sum + BLOCK + content.length, 0);
    if (bytes >= averageBytes) groups.push([]);
    groups.at(-1)!.push(unit);
    if (Number.parseInt(hash('sha256', name).slice(0, 8), 16) / 2 ** 32 < bytes / averageBytes) groups.push([]);
  }
  return groups.filter((group) => group.length > 0).map((group) => group.flat());
}
