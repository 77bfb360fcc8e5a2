import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll, onTestFinished } from 'vitest';
import { stringify } from 'yaml';

const newFolder = () => mkdtempSync(join(tmpdir(), 'graft-test-'));

/** Text and bytes are written as they are, a list as YAML documents, and any other value as JSON. */
export function writeFiles(directory: string, files: Record<string, unknown>) {
  for (const [path, content] of Object.entries(files)) {
    const raw = typeof content === 'string' || Buffer.isBuffer(content);
    mkdirSync(dirname(join(directory, path)), { recursive: true });
    writeFileSync(
      join(directory, path),
      raw ? content : Array.isArray(content) ? yaml(content) : JSON.stringify(content),
    );
  }
  return directory;
}

export const yaml = (objects: object[]) => objects.map((object) => stringify(object, { version: '1.1' })).join('---\n');

/** Gives a function that makes folders of files, which last as long as the test file. */
export function useFolders() {
  const root = newFolder();
  afterAll(() => rmSync(root, { recursive: true, force: true }));
  return (files: Record<string, unknown> = {}) => writeFiles(mkdtempSync(join(root, 'folder-')), files);
}

/** A folder of files that lasts as long as the test. */
export function testFolder(files: Record<string, unknown> = {}) {
  const folder = newFolder();
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return writeFiles(folder, files);
}
