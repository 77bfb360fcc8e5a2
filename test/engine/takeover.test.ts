import { describe, expect, test } from 'vitest';
import { answering, bundle, config, library, listening, user } from '../support/resources.ts';
import { failingWithCount, useRig } from './rig.ts';

const rig = useRig(2);

describe('a new engine', () => {
  test('causes no callback, and no status change, when nothing changed', async () => {
    await rig.deploy(config('a', { size: 1 }), bundle('a', listening('a', 'seen.push(Math.random())')));
    const [answers, statuses] = [await rig.answers('/a'), structuredClone(rig.statuses)];
    await rig.restartEngine();
    await rig.deploy(bundle('b', answering('b', '')));
    expect(await rig.answers('/a')).toEqual(answers);
    for (const [key, status] of statuses) expect(rig.engine.status(key)).toEqual(status);
  });

  test('leaves in place what the last one deployed and did not get to store', async () => {
    await rig.deploy(bundle('b', answering('b', 'one')));
    const { save } = rig.store;
    rig.store.save = () => Promise.reject(new Error('no API server'));
    rig.apply(bundle('a', `const mark = String(Math.random());${answering('a', 'MARK').replace('"MARK"', 'mark')}`));
    await rig.until('Bundle/a', 'Reconciling', 'PlanNotSaved');
    const answers = await rig.answers('/a');
    await rig.killEngine();
    rig.store.save = save;
    await rig.startEngine();
    await rig.until('Bundle/a', 'Ready');
    expect(await rig.answers('/a')).toEqual(answers);
  });

  test('does not push a failed change again for the sake of what went with it', async () => {
    await rig.deploy(library('1.0.0'), user('^1.0.0'));
    const counting = failingWithCount('load');
    await rig.applyAtOnce(bundle('lib', `export const text = ''; ${counting}`, { version: '2.0.0' }), user('^2.0.0'));
    const holds = () => [...rig.engine.state.records.values()].flatMap(({ hold }) => hold?.fault.message ?? []);
    await expect.poll(holds).not.toEqual([]);
    for (const key of ['Bundle/lib', 'Bundle/user']) await rig.until(key, 'Stalled');
    const before = holds();
    await rig.restartEngine();
    await rig.deploy(bundle('b', answering('b', 'one')));
    expect(holds()).toEqual(before);
  });

  test('tries a version again when the config that it refused was deleted in the meantime', async () => {
    await rig.deploy(config('a', { size: 1 }));
    rig.apply(bundle('a', listening('a', 'if (config) throw new Error("unwanted")')));
    await rig.until('Bundle/a', 'Stalled');
    await rig.engine.close();
    rig.resources.delete('ManagedServiceConfig/a');
    await rig.startEngine();
    await rig.until('Bundle/a', 'Ready');
  });

  test('keeps looking for a lost artifact, and takes a version that replaces it', async () => {
    rig.usePods(rig.pods.slice(0, 1));
    await rig.deploy(bundle('a', answering('a', 'lost')));
    const searches = [];
    rig.store.archive = async () => void searches.push('the store');
    await rig.restartEngine(rig.pods.slice(1));
    await expect.poll(() => searches.length).toBeGreaterThan(2);
    expect(rig.engine.summary().fault.code).toBe('ArtifactUnavailable');
    rig.apply(bundle('b', answering('b', 'one')));
    await rig.until('Bundle/b', 'Stalled', 'ArtifactUnavailable');
    rig.retry('Bundle/b');
    await rig.until('Bundle/b', 'Stalled', 'ArtifactUnavailable');
    expect(rig.engine.state.history.map(({ result }) => result)).toEqual(['Deployed', 'RolledBack']);
    await rig.deploy(bundle('a', answering('a', 'found')));
    expect(rig.engine.summary().fault).toBeUndefined();
  });

  test('stores the artifact of a Bundle that is created again while it is being removed', async () => {
    const resource = bundle('a', answering('a', 'again'));
    await rig.deploy(resource);
    const { digest } = rig.statuses.get('Bundle/a');
    await rig.restartEngine();
    await rig.deploy(bundle('b', answering('b', 'one')));
    rig.delete('Bundle/a');
    await new Promise((resolve) => rig.pods[0].pod.link.onChange((bundles) => bundles?.includes('a') && resolve()));
    await rig.deploy(resource);
    expect(await rig.store.archive(digest)).toBeDefined();
  });

  test('gives a pod the last good version of a source that was overwritten', async () => {
    rig.usePods(rig.pods.slice(0, 1));
    await rig.deploy(bundle('a', answering('a', 'good')));
    rig.apply(bundle('a', answering('a', 'bad', 'throw new Error("boom");')));
    await rig.until('Bundle/a', 'Stalled');
    await rig.restartEngine();
    await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere('good'));
    expect(rig.engine.state.history).toHaveLength(2);
  });
});
