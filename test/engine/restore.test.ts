import { expect, test } from 'vitest';
import { answering, bundle } from '../support/resources.ts';
import { useRig } from './rig.ts';

const rig = useRig(1);
const serving = (name, text) => bundle(name, answering(name, text));

/** Starts a new engine as after a restore that has not brought back any resource yet. */
async function restoreWithoutResources(until) {
  const resources = [...rig.resources.values()];
  await rig.engine.close();
  for (const map of [rig.resources, rig.statuses]) map.clear();
  await rig.startEngine(rig.pods, until);
  return resources;
}

test('resources that a restore has yet to bring keep their versions and their holds', async () => {
  await rig.deploy(serving('app', 'good'));
  rig.apply(bundle('app', 'export function start() { throw new Error("broken"); }'));
  await rig.until('Bundle/app', 'Stalled');
  const { history } = rig.engine.state;

  const resources = await restoreWithoutResources(Date.now() + 600_000);
  await rig.deploy(serving('other', 'new'));
  expect(await rig.answers('/app')).toEqual(['good']);
  rig.apply(...resources);
  await rig.until('Bundle/app', 'Stalled');
  expect(rig.engine.state.history.slice(0, -1)).toEqual(history);
  expect(await rig.answers('/app')).toEqual(['good']);
});

test('those that never come are removed in the end', async () => {
  await rig.deploy(serving('app', 'good'));
  await restoreWithoutResources(Date.now() + 300);
  await expect.poll(() => rig.answers('/app')).toEqual([404]);
});
