import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { run } from '../scripts/kind/tools.ts';

const script = fileURLToPath(new URL('../scripts/kind/main.ts', import.meta.url));
const withoutTools = (...args: string[]) =>
  run(process.execPath, ['--import=tsx', script, ...args], { env: { PATH: '' } });

test('`npm run kind` names each missing tool, and where to get it', async () => {
  const { message } = await withoutTools().catch((error) => error);
  for (const tool of ['docker', 'kind', 'helm', 'kubectl']) {
    expect(message).toContain(`${tool} is not on the PATH. Install it: https://`);
  }
});

test('`npm run kind` refuses a port that cannot be one', async () => {
  await expect(withoutTools('--port=70000')).rejects.toThrow('Give a number from 1 to 65535');
});
