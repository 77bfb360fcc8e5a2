import { expect, test, vi } from 'vitest';
import { Pusher } from '../../operator/control/pusher.ts';
import { packFiles, readArtifact } from '../../operator/pack/index.ts';
import { apply, bundle, feature, member } from '../plan/inputs.ts';
import { CANARY_MS, World } from './world.ts';

const process = { route: '/shop', instances: 1 };

function upgrade(world, pod, ...more) {
  pod.capabilities = ['supervision', 'process', ...more];
  world.restart(pod);
  world.connect(pod);
  world.run(2 * CANARY_MS);
}

test('what needs a process waits whole until every pod can give it one, and holds nothing else back', () => {
  const world = new World(2);
  const [old, other] = [world.version('shop'), world.version('other')];
  world.apply(old);
  world.run(0);
  const suite = feature('suite', { bundles: [member('plain'), member('apart', {}, { process: { instances: 1 } })] });
  world.apply(bundle('shop', {}, { process }), suite, other);
  world.run(2 * CANARY_MS);
  const running = () =>
    world.pods.map(({ plan }) =>
      [...plan.bundles]
        .map(([id, { process: own }]) => (own ? `(${id})` : id))
        .sort()
        .join(),
    );

  for (const pod of world.pods) {
    expect(running()).toEqual(['other,shop', 'other,shop']);
    const waiting = {
      type: 'waiting',
      fault: { code: 'RuntimeOutdated', remedy: expect.stringContaining('graft.dev/upgrade') },
    };
    expect(Object.fromEntries(world.state.refusals)).toMatchObject({
      'Bundle/shop': waiting,
      'Feature/suite': waiting,
    });
    upgrade(world, pod);
  }
  expect(running()).toEqual(Array(2).fill('(apart),(shop),other,plain'));
  expect(world.state.refusals.size).toBe(0);
});

test('an old pod that joins later is sent nothing of a plan that has a process', async () => {
  const connection = { report: {}, artifacts: new Set(), call: vi.fn(), sendArtifact: vi.fn() };
  const { plan } = apply([bundle('shop', {}, { process }), bundle('other')]).resolution;
  await expect(new Pusher(connection).push(plan, {})).rejects.toMatchObject({ fault: { code: 'RuntimeOutdated' } });
  expect([connection.call.mock.calls, connection.sendArtifact.mock.calls]).toEqual([[], []]);
});

test.each([
  [true, `context.component({ name: 'a', singleton: true, activate() {} })`],
  [true, `events.publish('a', 1, { scope: "runtime" })`],
  [true, `context.schedule('a', '@daily', job)`],
  [true, `await ctx.migrate('a', job)`],
  [false, `context.schedule?.('a', '@daily', job)`],
  [false, `container.register('a', { singleton: true }); program.command('a')`],
])('it is %s that a bundle with %s waits for pods that can coordinate', async (waits, code) => {
  const files = new Map([['index.js', Buffer.from(`export async function start(context) { ${code} }`)]]);
  const { archive } = await packFiles(files, { defaultName: 'app' });
  const world = new World(1);
  const [key, input] = world.version('app');
  input.bundle.manifest = (await readArtifact(archive)).manifest;
  world.apply([key, input]);
  upgrade(world, world.pods[0]);
  expect(world.state.refusals.get(key)?.fault.code).toBe(waits ? 'RuntimeOutdated' : undefined);
  upgrade(world, world.pods[0], 'coordination');
  expect(world.runs([key, input])).toEqual([true]);
});
