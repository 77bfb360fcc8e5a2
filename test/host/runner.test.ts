import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { bundle, starting, startHost } from '../support/host.ts';

/** Runs a revision's `child.cjs` in a process of its own, which answers the requests for `/child`. */
function childRunner(children) {
  return {
    load({ artifact, owner }) {
      let child;
      const start = async ({ http }) => {
        child = spawn(process.execPath, [join(artifact.directory, 'child.cjs')], {
          stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
        });
        children.push(child);
        const [event] = await Promise.race([once(child, 'message'), once(child, 'exit')]);
        if (event !== 'ready') throw new Error('the process ended');
        owner.print('info', 'spawned');
        http.handler('/child', async (_, response) => {
          child.send('ask');
          response.end((await once(child, 'message'))[0]);
        });
      };
      const unload = () => (child?.kill(), () => false);
      return { id: 0, activator: async () => ({ start }), run: (action) => action(), unload };
    },
  };
}

it('stages, swaps and discards a revision whose code runs in another process', async () => {
  const children = [];
  const runnerFor = ({ name }) => (name === 'child' ? childRunner(children) : undefined);
  const { deploy, apply, text, logs } = await startHost({ runnerFor });
  const child = (code) => bundle({ 'index.js': `throw new Error('ran in the host');`, 'child.cjs': code });
  const saying = (word) => child(`process.on('message', () => process.send('${word}')).send('ready');`);

  await deploy({ child: saying('one'), here: starting(`context.http.handler('/here', (_, r) => r.end('here'));`) });
  expect([await text('/child'), await text('/here')]).toEqual(['one', 'here']);
  expect(logs).toContainEqual(expect.objectContaining({ bundle: 'child', msg: 'spawned' }));
  const { failures } = await apply({ bundles: { child: child('process.exit(1);') } });
  expect([failures[0].fault.code, await text('/child')]).toEqual(['StartFailed', 'one']);
  await deploy({ child: saying('two') });
  expect(await text('/child')).toBe('two');
  await expect.poll(() => children.map(({ connected }) => connected)).toEqual([false, false, true]);
});
