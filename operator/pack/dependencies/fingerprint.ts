import { createHash } from 'node:crypto';
import { lstatSync, readdirSync } from 'node:fs';
import { dependenciesOf, type Surroundings } from './layout.ts';
import type { Package } from './package.ts';

/** File systems keep times coarsely, so a file that was written this recently may change again with no trace. */
const SETTLE_MS = 2000;

export function hashOfFiles(files: Iterable<[string, Buffer]>): string {
  const hash = createHash('sha256');
  for (const [path, content] of files) hash.update(`${path}\0${content.length}\0`).update(content);
  return hash.digest('hex');
}

/** Differs when any package in an installed graph does, or any edge. It reads only the packages that people edit. */
export async function fingerprint(root: Package, surroundings: Surroundings): Promise<string> {
  const hash = createHash('sha256');
  const packages = [root];
  const numbers = new Map<unknown, number>();
  for (const dependent of packages) {
    for (const { need, dependency } of await dependenciesOf(dependent, dependent === root, surroundings)) {
      const id = dependency.sibling ?? dependency.folder;
      if (!numbers.has(id)) {
        numbers.set(id, packages.push(dependency));
        hash.update(stampOf(dependency) ?? hashOfFiles(await dependency.files()));
      }
      hash.update(`${need.name} ${numbers.get(id)},`);
    }
    hash.update('\n');
  }
  return hash.digest('hex');
}

/** Stands for the content of a package that a package manager has installed. It notices edits in place too. */
function stampOf({ folder }: Package): string | undefined {
  if (folder === undefined || !/[\\/]node_modules[\\/]/.test(folder)) return undefined;
  let stamp = folder;
  let latest = 0;
  const folders = [folder];
  for (const parent of folders) {
    for (const entry of readdirSync(parent, { withFileTypes: true })) {
      const path = `${parent}/${entry.name}`;
      if (!entry.isDirectory()) {
        const { size, mtimeMs, ctimeMs } = lstatSync(path);
        stamp += `${entry.name} ${size} ${mtimeMs} ${ctimeMs}\0`;
        latest = Math.max(latest, ctimeMs);
      } else if (parent !== folder || entry.name !== 'node_modules') folders.push(path);
    }
    stamp += `${parent}\0`;
  }
  return Date.now() - latest < SETTLE_MS ? undefined : stamp;
}
