import { describe, expect, onTestFinished, test } from 'vitest';
import { startProcessPod } from '../support/process-pod.ts';
import { answering, bundle, config, feature, inline, library, listening, user } from '../support/resources.ts';
import { failingWithCount, useRig } from './rig.ts';

const rig = useRig(2);

const fromSecret = (name) =>
  config(name, {}, { valuesFrom: [{ secretRef: { name: 'one' } }, { secretRef: { name: 'two' } }] });

describe('code', () => {
  test('is in every pod by the time that it is Ready, and leaves them when it is deleted', async () => {
    await rig.deploy(bundle('a', answering('a', 'one')));
    expect(await rig.answers('/a')).toEqual(rig.everywhere('one'));
    expect(rig.statuses.get('Bundle/a')).toMatchObject({ pods: '2/2', routes: ['/a'], state: 'Active' });
    rig.delete('Bundle/a');
    await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere(404));
  });

  test('that exports no start is not said to serve until something imports it', async () => {
    const meant = {
      a: ['export default function start() {}', 'has a default export'],
      b: ['export default { start() {} };', 'has a default export'],
      c: ['export function Start() {}\nexport function stop() {}', 'exports Start'],
    };
    await rig.deploy(library('1.0.0'), ...Object.entries(meant).map(([name, [code]]) => bundle(name, code)));
    for (const [name, [, hint]] of Object.entries(meant)) {
      expect((await rig.until(`Bundle/${name}`, 'Ready', 'NoStart')).message).toContain(hint);
    }
    expect((await rig.until('Bundle/lib', 'Ready', 'NoStart')).message).toMatch(/no start and nothing imports it$/);
    await rig.deploy(user('^1'), bundle('d', answering('d', 'd', `await context.bundles.import('a');`)));
    await rig.until('Bundle/lib', 'Ready', 'Deployed');
    await rig.until('Bundle/a', 'Ready', 'Deployed');
  });

  test('ends on the last of many updates sent without waiting', async () => {
    for (let version = 1; version <= 20; version++) {
      rig.apply(bundle('a', answering('a', `v${version}`)));
      await rig.answers('/a');
    }
    await rig.until('Bundle/a', 'Ready');
    expect(await rig.answers('/a')).toEqual(rig.everywhere('v20'));
  });

  test.each([
    ['a syntax error', 'export function start( {', /index\.ts:1/],
    ['a throw at import', '\nthrow new Error("boom");', /boom.*index\.ts:2/],
    ['a throw in start', answering('a', 'two', 'throw new Error("boom");'), /boom.*index\.ts:2/],
  ])('keeps the old version through %s, says where, and takes the fix', async (_, code, message) => {
    await rig.deploy(bundle('a', answering('a', 'one')));
    rig.apply(bundle('a', code));
    const status = await rig.until('Bundle/a', 'Stalled');
    expect(status.message).toMatch(message);
    expect(status.message).toContain('still serves');
    expect(await rig.answers('/a')).toEqual(rig.everywhere('one'));
    await rig.deploy(bundle('a', answering('a', 'fixed')));
    expect(await rig.answers('/a')).toEqual(rig.everywhere('fixed'));
  });

  test('goes in beside a bad resource of the same apply', async () => {
    rig.apply(bundle('bad', answering('bad', '', 'throw new Error("boom");')));
    await rig.deploy(bundle('a', answering('a', 'one')), bundle('b', answering('b', 'two')));
    await rig.until('Bundle/bad', 'Stalled');
  });

  test('does not wait for a bundle whose start never returns', async () => {
    rig.configure({ startTimeoutSeconds: 600 });
    rig.apply(bundle('stuck', answering('stuck', '', 'await new Promise(() => {});')));
    await rig.deploy(bundle('a', answering('a', 'one')));
    await rig.deploy(bundle('stuck', answering('stuck', 'free')));
  });

  test('goes back in every pod when a later pod fails to start it', async () => {
    await rig.deploy(bundle('a', answering('a', 'one')));
    const fussy = `if (process.pid === ${rig.pods[1].pid}) throw new Error('not here');`;
    rig.apply(bundle('a', answering('a', 'two', fussy)));
    expect((await rig.until('Bundle/a', 'Stalled')).message).toContain('not here');
    await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere('one'));
  });

  test('is pushed again after a failure only on request', async () => {
    const counting = failingWithCount('try');
    rig.apply(bundle('a', answering('a', '', counting)));
    await rig.until('Bundle/a', 'Stalled');
    await rig.deploy(bundle('b', answering('b', 'one')));
    expect(rig.statuses.get('Bundle/a').fault.message).toContain('try 1');
    rig.retry('Bundle/a');
    expect((await rig.until('Bundle/a', 'Stalled')).message).toContain('try 2');
  });

  test('stays as it is while the Runtime is suspended', async () => {
    await rig.deploy(bundle('a', answering('a', 'one')));
    rig.configure({ suspend: true });
    rig.apply(bundle('a', answering('a', 'two')));
    await rig.until('Bundle/a', 'Reconciling', 'Suspended');
    expect(await rig.answers('/a')).toEqual(rig.everywhere('one'));
    rig.configure({ suspend: false });
    await rig.until('Bundle/a', 'Ready');
  });
});

describe('wired bundles', () => {
  test('wait for what they need, and name it', async () => {
    rig.apply(user('^1.0.0'));
    expect((await rig.until('Bundle/user', 'Stalled')).message).toContain('lib');
    await rig.deploy(library('1.0.0'));
    await rig.until('Bundle/user', 'Ready');
    await expect.poll(() => rig.statuses.get('Bundle/lib').neededBy).toEqual(['Bundle/user']);
  });

  test('stay Stalled while other sources are fetched', async () => {
    rig.apply(user('^1.0.0'));
    await rig.until('Bundle/user', 'Stalled');
    rig.setSecret('slow');
    rig.apply(bundle('slow', '', undefined, { source: { configMapRef: { name: 'slow' } } }));
    await rig.deploy(bundle('a', answering('a', 'one')));
    expect(rig.statuses.get('Bundle/user').conditions.at(-1).type).toBe('Stalled');
  });

  test('name the version that they need when it failed to start', async () => {
    rig.apply(bundle('lib', 'export function start() { throw new Error("boom"); }', { version: '1.0.0' }));
    await rig.until('Bundle/lib', 'Stalled');
    rig.apply(user('^1.0.0'));
    expect((await rig.until('Bundle/user', 'Stalled')).fault.resource).toBe('Bundle/lib');
  });

  test('keep a system package for as long as pods with it serve', async () => {
    const old = await startProcessPod({ name: 'old', env: { GRAFT_SYSTEM_PACKAGES: 'semver' }, onLog: () => {} });
    onTestFinished(() => old.stop());
    rig.usePods([old]);
    await rig.deploy(bundle('a', `import 'semver';${answering('a', 'one')}`, { peerDependencies: { semver: '*' } }));
    rig.usePods([old, rig.pods[0]]);
    await rig.deploy(bundle('b', answering('b', 'one')));
    expect((await rig.until('Bundle/a', 'Stalled')).message).toContain('in pod pod-0');
    expect(await (await fetch(`${old.url}/a`)).text()).toBe('one');
    rig.usePods(rig.pods);
    await expect.poll(() => rig.engine.summary().bundles).toBe(1);
  });

  test('hold a library that would break them, until they move with it', async () => {
    await rig.deploy(library('1.0.0'), user('^1.0.0'));
    rig.apply(library('2.0.0'));
    expect((await rig.until('Bundle/lib', 'Stalled')).message).toContain('user');
    await rig.deploy(user('^2.0.0'));
    await rig.until('Bundle/lib', 'Ready');
    expect(await rig.answers('/user')).toEqual(rig.everywhere('2.0.0'));
  });

  test('keep a deleted library for as long as they need it', async () => {
    await rig.deploy(library('1.0.0'), user('^1.0.0'));
    rig.delete('Bundle/lib');
    await expect.poll(() => rig.engine.summary().heldRemovals).toMatchObject([{ resource: 'Bundle/lib' }]);
    expect(await rig.answers('/user')).toEqual(rig.everywhere('1.0.0'));
    rig.delete('Bundle/user');
    await expect.poll(() => rig.engine.summary()).toMatchObject({ bundles: 0, heldRemovals: [] });
  });

  test('are tried again when a service that they lacked arrives', async () => {
    rig.apply(bundle('a', answering('a', 'one', 'context.services.reference("clock").now();')));
    await rig.until('Bundle/a', 'Stalled');
    await rig.deploy(bundle('b', answering('b', '', 'context.services.register("clock", { now: () => 1 });')));
    await rig.until('Bundle/a', 'Ready');
  });

  test('are tried again when the route that they claimed is given up', async () => {
    await rig.deploy(bundle('a', answering('shared', 'a')));
    rig.apply(bundle('b', answering('shared', 'b')));
    await rig.until('Bundle/b', 'Stalled');
    rig.delete('Bundle/a');
    await rig.until('Bundle/b', 'Ready');
    expect(await rig.answers('/shared')).toEqual(rig.everywhere('b'));
  });
});

describe('configuration', () => {
  test('says when nobody listens, and when somebody begins to', async () => {
    rig.apply(config('a', { size: 1 }));
    await rig.until('ManagedServiceConfig/a', 'Ready', 'NoListener');
    await rig.deploy(bundle('a', listening('a')));
    expect((await rig.until('ManagedServiceConfig/a', 'Ready', 'Applied')).listeners).toEqual(['a']);
  });

  test('drawn from several objects that change together is one delivery', async () => {
    await rig.deploy(bundle('a', listening('a')));
    rig.apply(fromSecret('a'));
    await rig.until('ManagedServiceConfig/a', 'Stalled', 'SecretNotFound');
    for (const round of ['first', 'second']) {
      rig.setSecret('one', { user: round });
      await rig.answers('/a');
      rig.setSecret('two', { password: round });
      await expect.poll(async () => (await rig.answers('/a'))[1]).toContain(`"password":"${round}"`);
    }
    const values = ['first', 'second'].map((round) => ({ user: round, password: round }));
    expect(await rig.answers('/a')).toEqual(rig.everywhere([null, ...values]));
  });

  test('that is new, and has to settle, is the first value of the code that comes with it', async () => {
    // The packer is warm after this, and so is done long before the value has settled.
    await rig.deploy(bundle('b', answering('b', 'one')));
    for (const name of ['one', 'two']) rig.setSecret(name, { [name]: 'some value' });
    await rig.deploy(fromSecret('a'), bundle('a', listening('a')));
    expect(await rig.answers('/a')).toEqual(rig.everywhere([{ one: 'some value', two: 'some value' }]));
  });

  test('that the old code refuses goes in with the code that takes it', async () => {
    await rig.deploy(bundle('a', listening('a', 'if (config?.next) throw new Error("unknown")')));
    rig.apply(config('a', { next: true }));
    await rig.until('ManagedServiceConfig/a', 'Stalled');
    rig.configure({ canarySeconds: 1 });
    await rig.deploy(bundle('a', listening('a', 'if (!config?.next) throw new Error("required")')));
    await rig.until('ManagedServiceConfig/a', 'Ready');
    expect(await rig.answers('/a')).toEqual(rig.everywhere([{ next: true }]));
  });

  test('that a bundle failed without brings the bundle in', async () => {
    rig.apply(bundle('a', listening('a', 'if (!config) throw new Error("required")')));
    await rig.until('Bundle/a', 'Stalled');
    await rig.deploy(config('a', { size: 1 }));
    await rig.until('Bundle/a', 'Ready');
  });

  test('does so too when it has to settle first', async () => {
    rig.apply(bundle('a', listening('a', 'if (!config) throw new Error("required")')));
    await rig.until('Bundle/a', 'Stalled');
    for (const name of ['one', 'two']) rig.setSecret(name, { [name]: 'some value' });
    await rig.deploy(fromSecret('a'));
    await rig.until('Bundle/a', 'Ready');
  });

  test('does so too when it comes while the bundle is failing', async () => {
    const slowly = `await new Promise((resolve) => setTimeout(resolve, 500));
      context.config.register('a', { updated(config) { if (!config) throw new Error('required'); } });`;
    rig.apply(bundle('a', answering('a', 'one', slowly)));
    await rig.until('Bundle/a', 'Reconciling', 'RollingOut');
    await rig.deploy(config('a', { size: 1 }));
    await rig.until('Bundle/a', 'Ready');
  });
});

test('a deleted Feature serves until the one that takes its place does', async () => {
  const shop = (name, source) => feature(name, { name: 'shop', bundles: [{ name: 'a', source }] });
  await rig.deploy(shop('shop-1', inline(answering('a', 'one'))));
  rig.setSecret('code');
  rig.apply(shop('shop-2', { configMapRef: { name: 'code' } }));
  rig.delete('Feature/shop-1');
  await expect.poll(() => rig.engine.summary().heldRemovals).toMatchObject([{ code: 'SuccessorNotReady' }]);
  rig.setSecret('code', { 'index.ts': answering('a', 'bad', 'throw new Error("boom");') });
  await rig.until('Feature/shop-2', 'Stalled');
  await rig.deploy(bundle('b', answering('b', 'one')));
  expect(await rig.answers('/a')).toEqual(rig.everywhere('one'));
  rig.setSecret('code', { 'index.ts': answering('a', 'two') });
  await rig.until('Feature/shop-2', 'Ready');
  expect(await rig.answers('/a')).toEqual(rig.everywhere('two'));
  expect(rig.engine.summary().heldRemovals).toEqual([]);
});

test('a Feature names one that requires it and brings no bundle', async () => {
  await rig.deploy(feature('base', { bundles: [{ name: 'a', source: inline(answering('a', 'one')) }] }));
  await rig.deploy(feature('all', { requires: [{ name: 'base' }] }));
  expect(rig.statuses.get('Feature/base').neededBy).toEqual(['Feature/all']);
});

test('a Feature with one broken member changes nothing, and names the member', async () => {
  const shop = (version, prelude = '') =>
    feature('shop', {
      version,
      bundles: [
        { name: 'a', source: inline(answering('a', version)) },
        { name: 'b', source: inline(answering('b', version, prelude)) },
      ],
    });
  await rig.deploy(shop('1.0.0'));
  rig.apply(shop('2.0.0', 'throw new Error("boom");'));
  expect(await rig.until('Feature/shop', 'Stalled')).toMatchObject({
    version: '1.0.0',
    fault: { resource: 'b' },
    members: [{ name: 'a', state: 'Active' }, { name: 'b' }],
  });
  expect(await rig.answers('/a')).toEqual(rig.everywhere('1.0.0'));
  expect(rig.engine.state.history.map(({ result }) => result)).toEqual(['Deployed', 'RolledBack']);
});
