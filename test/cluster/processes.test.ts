import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { graft, ROOT } from '../support/cli.ts';
import { useFolders } from '../support/folders.ts';
import { answering, briskRuntime, config, inline, kubeconfig, underLoad, useNamespace } from './support/index.ts';

const ns = useNamespace('processes');
const folder = useFolders();
const inAllPods = (answer) => [answer, answer, answer];

/** A shared bundle that lists the state and the command of each of the pod's processes. */
const NEIGHBOUR = `import { readdirSync, readFileSync } from 'node:fs';
function describe(pid) {
  try {
    const state = /^State:\\s+(\\w)/m.exec(readFileSync('/proc/' + pid + '/status', 'utf8'))[1];
    return [{ state, command: readFileSync('/proc/' + pid + '/cmdline', 'utf8') }];
  } catch {
    return [];
  }
}
${answering('neighbour', `readdirSync('/proc').filter(Number).flatMap(describe)`)}`;

/** An Express server that knows nothing of Graft, with the checkout's own copy of Express. */
function shop(version: string, prelude = '') {
  const directory = folder({
    'package.json': {
      name: 'shop',
      version: '1.0.0',
      scripts: { start: 'node app.js' },
      dependencies: { express: '^5' },
    },
    'app.js': `${prelude}
      require('express')()
        .get('/', (request, response) => response.json({ version: '${version}', colour: process.env.COLOUR }))
        .get('/prefix', (request, response) => response.send(request.get('x-forwarded-prefix')))
        .get('/crash', (request, response) => {
          response.send('bye');
          setTimeout(() => { throw new Error('out of stock'); }, 100);
        })
        .listen(3000);`,
  });
  symlinkSync(join(ROOT, 'node_modules'), join(directory, 'node_modules'));
  return directory;
}

const deploy = (directory, flags = ['--route', '/shop']) =>
  graft(['deploy', directory, ...flags, '-n', ns.name, '--kubeconfig', kubeconfig]);

async function deployed(directory) {
  const { code, stderr } = await deploy(directory);
  expect(code, stderr).toBe(0);
}

async function expectOneServerInEachPod() {
  const count = (processes) => ({
    servers: processes.filter(({ command }) => command.includes('app.js')).length,
    zombies: processes.filter(({ state }) => state === 'Z').length,
  });
  await expect
    .poll(async () => (await ns.askPods('/neighbour')).map(count))
    .toEqual(inAllPods({ servers: 1, zombies: 0 }));
}

beforeAll(async () => {
  await ns.deploy(briskRuntime(3), inline('neighbour', NEIGHBOUR), config('shop', { properties: { COLOUR: 'red' } }));
  await ns.readyPods(3);
  await deployed(shop('v1'));
});

test('an Express server deploys with no manifest, and serves with its configuration', async () => {
  expect(await ns.askPods('/shop')).toEqual(inAllPods({ version: 'v1', colour: 'red' }));
  expect(await ns.askPods('/shop/prefix')).toEqual(inAllPods('/shop'));
  expect(await ns.ready('bundle/shop')).toMatchObject({ process: { running: 3, restarts: 0 } });
});

test('updates, new configuration and a broken update fail no request and restart no pod', async () => {
  const before = await ns.identities();
  const load = await underLoad(await ns.expose('/shop'), async () => {
    for (const version of ['v2', 'v3']) await deployed(shop(version));
    await ns.deploy(config('shop', { properties: { COLOUR: 'blue' } }));
    expect(await ns.askPods('/shop')).toEqual(inAllPods({ version: 'v3', colour: 'blue' }));

    expect((await deploy(shop('v4', 'throw new Error("no database");'))).code).toBe(1);
    expect((await ns.stalled('bundle/shop')).fault).toMatchObject({
      code: 'ProcessExited',
      message: expect.stringContaining('no database'),
    });
    expect(await ns.askPods('/shop')).toEqual(inAllPods({ version: 'v3', colour: 'blue' }));
  });
  expect(load.failures).toEqual([]);
  expect(await ns.identities()).toEqual(before);
  await expectOneServerInEachPod();
});

test('a deploy that leaves the route out is refused', async () => {
  const directory = folder({ 'package.json': { name: 'shop' }, 'index.js': '' });
  expect(await deploy(directory, [])).toMatchObject({ code: 1, stderr: expect.stringContaining('--route /shop') });
});

test('a process that crashes is replaced and named in status, and its neighbour fails no request', async () => {
  // A change on probation would be rolled back for the crash.
  await ns.kubectl('patch', 'runtime/default', '--type=merge', '--patch={"spec":{"rollout":{"probationSeconds":0}}}');
  await deployed(shop('v5'));
  const before = await ns.identities();
  const [{ metadata: pod }] = await ns.pods();
  const load = await underLoad(await ns.expose('/neighbour'), async () => {
    expect(await ns.askPod(pod.name, '/shop/crash')).toEqual({ status: 200, body: 'bye' });
    const { process } = await ns.until(
      'bundle/shop',
      ({ status }) => status.process?.restarts === 1 && status.process.running === 3,
    );
    expect(process).toMatchObject({
      lastExit: { code: 'ProcessExited', message: expect.stringContaining(pod.name) },
      lastOutput: expect.stringContaining('out of stock'),
    });
  });
  expect(load.failures).toEqual([]);
  await ns.ready('bundle/shop');
  expect(await ns.askPods('/shop')).toEqual(inAllPods({ version: 'v5', colour: 'blue' }));
  expect(await ns.identities()).toEqual(before);
  await expectOneServerInEachPod();
});
