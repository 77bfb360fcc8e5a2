import { expect, test } from 'vitest';
import { bundle, config } from '../support/resources.ts';
import { useRig } from './rig.ts';

const rig = useRig(2);

const server = (version, prelude = '', process = { route: '/shop' }) =>
  bundle(
    'shop',
    `import { createServer } from 'node:http';
     ${prelude}
     createServer((request, response) => {
       if (request.url === '/crash') throw new Error('out of stock');
       response.end('${version} ' + process.env.COLOUR);
     }).listen(process.env.PORT);`,
    undefined,
    { process },
  );

test('a server takes updates, configuration and a new route, and a broken update leaves it serving', async () => {
  await rig.deploy(config('shop', { COLOUR: 'red' }), server('v1'));
  expect(await rig.answers('/shop')).toEqual(rig.everywhere('v1 red'));
  await rig.deploy(config('shop', { COLOUR: 'blue' }));
  expect(await rig.answers('/shop')).toEqual(rig.everywhere('v1 blue'));
  expect((await rig.until('ManagedServiceConfig/shop', 'Ready', 'Applied')).listeners).toEqual(['shop']);

  rig.apply(server('v2', 'throw new Error("no database");'));
  expect((await rig.until('Bundle/shop', 'Stalled')).message).toContain('no database');
  expect(await rig.answers('/shop')).toEqual(rig.everywhere('v1 blue'));

  await rig.deploy(server('v1', '', { route: '/store' }));
  expect([await rig.answers('/shop'), await rig.answers('/store')]).toEqual([
    rig.everywhere(404),
    rig.everywhere('v1 blue'),
  ]);
});

test('a process that cannot come back is not Ready, and its status has its last words', async () => {
  const onlyOnce = `import { writeFileSync } from 'node:fs'; writeFileSync('started', '', { flag: 'wx' });`;
  await rig.deploy(server('v3', onlyOnce));
  expect((await rig.until('Bundle/shop', 'Ready')).process).toEqual({ running: 2, restarts: 0 });
  await fetch(`${rig.pods[1].url}/shop/crash`);
  await expect.poll(() => rig.statuses.get('Bundle/shop').process.restarts).toBeGreaterThan(2);
  expect((await rig.until('Bundle/shop', 'Stalled', 'ProcessExited')).process).toMatchObject({
    running: 1,
    lastExit: { message: expect.stringContaining('pod-1') },
    lastOutput: expect.stringContaining('EEXIST'),
  });
});
