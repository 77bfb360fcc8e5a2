import { expect, test } from 'vitest';
import { DevOutput } from '../../cli/local/dev-output.ts';
import { render } from '../../cli/output/terminal.ts';
import { useFolders } from '../support/folders.ts';
import { bundle } from '../support/resources.ts';
import { useSession } from './session.ts';

const SLOW = `export function start(context) {
  const activate = () => new Promise((resolve) => context.draining.addEventListener('abort', resolve));
  context.component({ name: 'main', singleton: true, activate });
}`;
const local = useSession(useFolders()({ 'worker.yaml': [bundle('worker', SLOW)] }));
const component = async () => (await local.view()).runtimes[0].resources[0]?.status?.components?.[0];

test('a singleton that is activating is not printed as a problem', async () => {
  await expect.poll(component).toMatchObject({ state: 'Waiting', message: 'Activating' });
  await local.settled();
  expect(render(new DevOutput('http://localhost').changes(await local.view()))).not.toContain('Bundle/worker');
});
