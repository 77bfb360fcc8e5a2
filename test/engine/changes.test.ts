import { describe, expect, test } from 'vitest';
import { answering, bundle, config, feature, inline, listening } from '../support/resources.ts';
import { useRig } from './rig.ts';

const rig = useRig(2);

const library = (version, text = version) => bundle('lib', `export const text = '${text}';`, { version });
const user = (range) =>
  bundle(
    'user',
    `import { text } from 'lib';
     export const start = (context) => void context.http.handler('/user', (_, response) => response.end(text));`,
    { version: '1.0.0', peerDependencies: { lib: range } },
  );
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
    const counting = 'globalThis.tries = (globalThis.tries ?? 0) + 1; throw new Error(`try ${globalThis.tries}`);';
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

describe('a new engine', () => {
  test('causes no callback, and no status change, when nothing changed', async () => {
    await rig.deploy(config('a', { size: 1 }), bundle('a', listening('a', 'seen.push(Math.random())')));
    const [answers, statuses] = [await rig.answers('/a'), structuredClone(rig.statuses)];
    await rig.engine.close();
    await rig.startEngine();
    await rig.deploy(bundle('b', answering('b', '')));
    expect(await rig.answers('/a')).toEqual(answers);
    for (const [key, status] of statuses) expect(rig.engine.status(key)).toEqual(status);
  });

  test('gives a pod the last good version of a source that was overwritten', async () => {
    rig.usePods(rig.pods.slice(0, 1));
    await rig.deploy(bundle('a', answering('a', 'good')));
    rig.apply(bundle('a', answering('a', 'bad', 'throw new Error("boom");')));
    await rig.until('Bundle/a', 'Stalled');
    await rig.engine.close();
    await rig.startEngine();
    await expect.poll(() => rig.answers('/a')).toEqual(rig.everywhere('good'));
    expect(rig.engine.state.history).toHaveLength(2);
  });
});
