import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { readArtifact } from '../../operator/pack/index.ts';
import { openArtifacts } from '../../runtime/artifacts/store.ts';
import { createLoader } from '../../runtime/loader/loader.ts';
import { useFolders } from '../support/folders.ts';

const folder = useFolders();

// Users keep artifacts like this one. Never pack it again: a new format gets a sample of its own.
const sample = JSON.parse(readFileSync(new URL('fixtures/format-1.json', import.meta.url), 'utf8'));
const archive = Buffer.from(sample.archive, 'base64');

test('an artifact of format 1 keeps its digest', async () => {
  expect(await readArtifact(archive)).toMatchObject({ digest: sample.digest, manifest: { format: 1, name: 'sample' } });
});

test('an artifact of format 1 runs, with its modules of every kind, its assets and its source maps', async () => {
  const artifacts = openArtifacts(folder({}));
  await artifacts.add(sample.digest, archive);
  const loader = createLoader();
  onTestFinished(() => loader.close());
  const owner = { reportUncaught: () => {}, print: () => {} };
  const { start, stop } = await loader
    .load({ artifact: artifacts.open(sample.digest), wires: new Map(), owner })
    .activator();

  expect(start()).toEqual([1, 42, 'json', 'later', 'asset']);
  const error = await Promise.resolve()
    .then(stop)
    .catch((thrown) => thrown);
  expect(loader.describeError(error).location).toBe('index.ts:12:9');
});
