import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { FileListener } from '../protocol/packaging/archive.ts';

/**
 * Writes an archive's files under a folder. It does so synchronously, which is several times faster for small files.
 * The event loop turns between the tar's chunks.
 */
export function extractTo(root: string): FileListener {
  const folders = new Set<string>();
  return (path, content) => {
    const file = join(root, path);
    if (!folders.has(dirname(file))) mkdirSync(dirname(file), { recursive: true });
    folders.add(dirname(file));
    writeFileSync(file, content, { mode: isProgram(content) ? 0o755 : 0o644 });
  };
}

/** Artifacts hold no file modes, which differ between machines. */
function isProgram(content: Buffer): boolean {
  const start = content.toString('latin1', 0, 4);
  return start.startsWith('#!') || start === '\x7fELF';
}
