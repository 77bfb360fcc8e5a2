import { readFileSync, writeFileSync } from 'node:fs';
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
