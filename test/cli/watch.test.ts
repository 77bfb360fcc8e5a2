import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { watchFolder } from '../../cli/local/watch.ts';
import { testFolder } from '../support/folders.ts';

test('a save that follows the report of another at once is reported too', async () => {
  const folder = testFolder({ 'index.js': 'first' });
  const file = join(folder, 'index.js');
  const [seen, errors] = [[], []];
  function changed() {
    seen.push(readFileSync(file, 'utf8'));
    if (seen.length === 1) writeFileSync(file, 'the last');
  }
  const watch = await watchFolder(folder, changed, (error) => errors.push(error));
  onTestFinished(() => watch.close());
  writeFileSync(file, 'second');
  await expect.poll(() => seen.at(-1)).toBe('the last');
  expect([seen[0], errors]).toEqual(['second', []]);
});

test('a folder that a build deletes and makes anew is still watched, with all below it', async () => {
  const folder = testFolder({ 'build/index.js': 'old', 'build/server/page.js': 'old' });
  const [seen, errors] = [[], []];
  const watch = await watchFolder(
    folder,
    (paths) => seen.push(...paths),
    (error) => errors.push(error),
  );
  onTestFinished(() => watch.close());
  for (const build of ['first', 'second']) {
    seen.length = 0;
    rmSync(join(folder, 'build'), { recursive: true });
    mkdirSync(join(folder, 'build/server'), { recursive: true });
    await expect.poll(() => seen).not.toEqual([]);
    for (const file of [join(folder, `build/${build}.js`), join(folder, `build/server/${build}.js`)]) {
      writeFileSync(file, 'new');
      await expect.poll(() => seen).toContain(file);
    }
  }
  expect(errors).toEqual([]);
});
