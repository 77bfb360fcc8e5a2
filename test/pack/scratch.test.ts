import { existsSync, readdirSync, truncateSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { claimScratch } from '../../operator/controller/scratch.ts';
import { PackCache } from '../../operator/pack/cache.ts';
import { folderOf } from '../loader/harness.ts';

test('the caches of a group keep within one limit, and lose what was used longest ago', () => {
  const files = ['group-a', 'group-b', 'group-c', 'other'].map((folder) => `${folder}/${'0'.repeat(64)}`);
  const parent = folderOf(Object.fromEntries(files.map((file) => [file, ''])));
  for (const [age, file] of files.entries()) {
    truncateSync(join(parent, file), 200 * 2 ** 20);
    utimesSync(join(parent, file), 1000 - age, 1000 - age);
  }
  new PackCache({ directory: join(parent, 'group-a'), group: 'group-', session: '' }).prune();
  expect(files.map((file) => existsSync(join(parent, file)))).toEqual([true, true, false, true]);
});

test('an operator clears what its last process left, and nothing else', async () => {
  const parent = folderOf({ 'graft-operator-a/left': '', 'graft-operator-b/used': '' });
  expect(readdirSync(await claimScratch(parent, 'a'))).toEqual([]);
  expect(readdirSync(join(parent, 'graft-operator-b'))).toEqual(['used']);
});
