import { expect, onTestFinished, test } from 'vitest';
import { GRAFT, launch, packageIn } from '../support/cli.ts';
import { testFolder, writeFiles } from '../support/folders.ts';
import { answering } from '../support/resources.ts';

const HANGING = `export function start({ http }) {
  http.handler('/hello', () => {
    for (;;);
  });
}`;

test('in graft dev, a hang names its file and line, and the next save recovers', async () => {
  const directory = testFolder();
  writeFiles(directory, packageIn('hello', answering('hello', 'one')));
  const dev = launch([...GRAFT, 'dev', '.', '--port', '0'], directory);
  onTestFinished(() => dev.stop());
  const [, url] = await dev.says(/Try (\S+\/hello)/);
  const get = () => fetch(url).then((response) => response.text(), String);

  let from = dev.output().length;
  writeFiles(directory, { 'hello/index.ts': HANGING });
  await dev.says(/Bundle\/hello is ready/, from);
  from = dev.output().length;
  await get();
  await dev.says(/event loop[^]*index\.ts:3/, from);

  writeFiles(directory, { 'hello/index.ts': answering('hello', 'two') });
  await expect.poll(get).toBe('two');
});
