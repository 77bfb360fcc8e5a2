import { once } from 'node:events';
import { createServer } from 'node:http';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';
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

test("the wait for the example outlasts connections that Docker's proxy accepts and closes", async () => {
  let connections = 0;
  const server = createServer((_, response) => response.end('Bonjour'));
  server.on('connection', (socket) => ++connections <= 2 && socket.destroy());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());

  // In a process of its own, which ends early if nothing keeps it waiting.
  const code = `import { answer } from '${new URL('../scripts/kind/answer.ts', import.meta.url)}';
    console.log(await answer('http://127.0.0.1:${server.address().port}/'));`;
  expect(await run(process.execPath, ['--import=tsx', '--input-type=module', '--eval', code])).toBe('Bonjour');
});
