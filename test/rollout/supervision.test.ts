import { describe, expect, test } from 'vitest';
import { RETRY_ANNOTATION } from '../../crds/index.ts';
import { config, feature, member } from '../plan/inputs.ts';
import { CANARY_MS, World } from './world.ts';

const PROBATION_MS = 300_000;
const [ALL, NONE] = [
  [true, true, true],
  [false, false, false],
];

/** Three pods on which the bundles a and b have passed their probation. */
function settled() {
  const world = new World();
  const old = world.version('a');
  const serve = (...args) => {
    for (const pod of world.pods) world.serve(pod, ...args);
    world.run(0);
  };
  const deploy = (...resources) => (world.apply(...resources), world.run(CANARY_MS), resources[0]);
  const pass = () => (serve(), world.run(PROBATION_MS));
  deploy(old, world.version('b'));
  pass();
  const results = () => world.stored.history.slice(1).map(({ result }) => result);
  const values = () => world.pods.map(({ plan }) => plan.configs.get('a')?.properties.value);
  return { world, old, serve, deploy, pass, results, values };
}

const always = () => true;
const password = (value) => config('a', { value }, { secrets: [value] });

describe('probation', () => {
  test.each([
    ['before its time', PROBATION_MS - 1, 20, 1],
    ['with too few requests', PROBATION_MS * 10, 6, 1],
    ['with its time up and 20 requests over all pods', PROBATION_MS, 7, 0],
    ['after a day', 24 * 3600_000, 0, 0],
  ])('%s', (_, ms, answered, left) => {
    const { world, serve, deploy } = settled();
    deploy(world.version('a'));
    serve(undefined, answered);
    world.wait(ms);
    expect([world.state.probations.size, world.pods[0].directives.watches.length]).toEqual([left, left]);
  });

  test('takes a version that fails late off every pod, and holds it', () => {
    const { world, old, serve, deploy, results } = settled();
    const bad = deploy(world.version('a', 'late'));
    expect(world.runs(bad)).toEqual(ALL);
    world.serve(world.pods[2]);
    world.run(0);
    expect(world.runs(old)).toEqual(ALL);
    expect(world.state.holds.get('Bundle/a').fault.message).toBe('on probation, in pod pod-2: ErrorRateRose');
    expect(world.stored.records.get('Bundle/a').current.spec.input).toBe(old[1].fingerprint);
    serve();
    serve(always);
    expect([world.runs(old), results()]).toEqual([ALL, ['Deployed', 'RolledBack']]);
  });

  test.each([
    ['a changed value', [1], 1],
    ['a first value', [], undefined],
  ])('takes back %s', (_, earlier, restored) => {
    const { world, deploy, pass, values } = settled();
    for (const value of earlier) deploy(config('a', { value }));
    pass();
    deploy(config('a', { value: 2 }));
    world.serve(world.pods[0], always);
    world.run(0);
    expect(values()).toEqual([restored, restored, restored]);
  });

  test('brings back a config whose deletion made requests fail', () => {
    const { world, deploy, values } = settled();
    deploy(config('a', { value: 1 }));
    world.delete('ManagedServiceConfig/a');
    world.run(0);
    world.serve(world.pods[0], always);
    world.run(0);
    expect([values(), world.state.holds.has('ManagedServiceConfig/a')]).toEqual([[1, 1, 1], true]);
  });

  test('goes on under a new operator', () => {
    const { world, old, serve, deploy } = settled();
    const bad = deploy(world.version('a', 'late'));
    world.newOperator();
    world.run(0);
    expect(world.runs(bad)).toEqual(ALL);
    serve();
    expect(world.runs(old)).toEqual(ALL);
  });

  test('leaves a first install in place, and watched for as long as it fails', () => {
    const { world, serve, deploy } = settled();
    const first = deploy(world.version('c', 'late'));
    serve();
    world.run(PROBATION_MS * 2);
    expect([world.runs(first), world.state.probations.size]).toEqual([ALL, 1]);
  });

  test.each([
    ['is off', { probationSeconds: 0 }, {}],
    ['ends when it is turned off', {}, { probationSeconds: 0 }],
    ['changes nothing while the Runtime is suspended', {}, { suspend: true }],
  ])('%s', (_, before, after) => {
    const { world, serve, deploy } = settled();
    world.configure(before);
    const bad = deploy(world.version('a', 'late'));
    world.configure(after);
    serve();
    expect(world.runs(bad)).toEqual(ALL);
  });

  test('of a value ends too when it is turned off, so a later failure of the code does not take the value back', () => {
    const { world, serve, deploy, values } = settled();
    deploy(config('a', { value: 1 }));
    world.configure({ probationSeconds: 0 });
    deploy(world.version('a', 'late'));
    serve();
    expect([values(), world.pods[0].directives.watches]).toEqual([[1, 1, 1], []]);
  });

  test('that is turned off no longer watches what a rollback restored', () => {
    const { world, old, serve, deploy } = settled();
    deploy(world.version('a', 'late'));
    serve();
    world.configure({ probationSeconds: 0 });
    serve(always);
    world.run(CANARY_MS);
    expect([world.runs(old), world.pods[0].directives.watches]).toEqual([ALL, []]);
  });

  test('is not failed by the next version, which is on trial', () => {
    const { world, serve, deploy } = settled();
    const good = deploy(world.version('a'));
    world.apply(world.version('a', 'errors'));
    world.answer(world.pods[0]);
    serve();
    world.run(CANARY_MS);
    serve();
    expect(world.runs(good)).toEqual(ALL);
  });

  test('outlasts an edit that alters nothing', () => {
    const { world, deploy, pass, values } = settled();
    const first = deploy(config('a', { value: 1 }));
    pass();
    deploy(config('a', { value: 2 }));
    deploy(config('a', { value: 2 }, { priority: 5 }));
    world.serve(world.pods[0], always);
    world.run(0);
    expect([values(), world.stored.records.get(first[0]).current.spec.input]).toEqual([
      [1, 1, 1],
      first[1].fingerprint,
    ]);
  });

  test("of one member outlasts an update of the Feature's other member", () => {
    const { world, deploy, pass } = settled();
    const shop = (x, y) =>
      feature('shop', { bundles: [member('x', {}, { content: x }), member('y', {}, { content: y })] });
    const [key, first] = deploy(shop('1', '1'));
    pass();
    deploy(shop('2', '1'));
    deploy(shop('2', '2'));
    world.serve(world.pods[0], (id) => id === 'x');
    world.run(0);
    const { resolution, records } = world.stored;
    expect([resolution.inputs.get(key), records.get(key).current.spec.input]).toEqual([first, first.fingerprint]);
    expect(world.state.holds.get(key).member).toBe('x');
  });

  test('does not bring back a deleted Feature', () => {
    const { world, deploy, pass, serve } = settled();
    const [key] = deploy(
      feature('shop', { bundles: [member('x')], configs: [{ pid: 'a', properties: {}, secrets: [] }] }),
    );
    pass();
    world.delete(key);
    world.run(0);
    serve(always);
    expect(world.stored.resolution.inputs.has(key)).toBe(false);
  });

  test.each([
    ['on probation', 'late', CANARY_MS],
    ['in its trial', 'errors', 250],
  ])('lets no bad value and bad version %s excuse each other', (_, flaw, ms) => {
    const { world, old, values } = settled();
    const bad = world.version('a', flaw);
    world.apply(bad);
    world.run(ms);
    world.apply(config('a', { value: 'bad' }));
    world.run(250);
    for (let round = 0; round < 8; round++) {
      for (const [index, pod] of world.pods.entries()) {
        world.serve(pod, (id) => id === 'a' && (world.runs(bad)[index] || values()[index] === 'bad'));
      }
      world.run(CANARY_MS);
    }
    expect([world.runs(old), values()]).toEqual([ALL, [undefined, undefined, undefined]]);
  });

  test('finds the one of two changes to a bundle that is at fault', () => {
    const { world, old, serve, deploy, values } = settled();
    deploy(world.version('a', 'late'));
    deploy(config('a', { value: 1 }));
    for (let round = 0; round < 5; round++) serve();
    expect([world.runs(old), values()]).toEqual([ALL, [1, 1, 1]]);
  });
});

describe('a change that was not the cause goes forward again, once', () => {
  test.each([
    ['on probation', undefined, CANARY_MS],
    ['in its trial', 'errors', 250],
  ])('when a database goes down while it is %s', (_, flaw, ms) => {
    const { world, serve } = settled();
    const good = world.version('a', flaw);
    world.apply(good);
    world.run(ms);
    for (let round = 0; round < 5; round++) {
      serve(always);
      world.run(CANARY_MS);
    }
    expect(world.runs(good)).toEqual(ALL);
    expect(world.stored.history.filter(({ result }) => result === 'RolledBack')).toHaveLength(1);
    expect(world.stored.history.at(-1).note).toContain('what was restored failed just as much');
  });

  test('also when the resource has since asked for a version that cannot start', () => {
    const { world, serve, deploy } = settled();
    const good = deploy(world.version('a'));
    deploy(world.version('a', 'start'));
    for (let round = 0; round < 3; round++) serve((id) => id === 'a');
    expect([world.runs(good), world.state.holds.get('Bundle/a').fault.code]).toEqual([ALL, 'StartFailed']);
    expect(world.stored.records.get('Bundle/a').current.spec.input).toBe(good[1].fingerprint);
  });

  test('when every pod refuses the old password, but not when one does', () => {
    const { world, deploy, pass, values } = settled();
    deploy(password('old'));
    pass();
    deploy(password('new'));
    world.serve(world.pods[0], always);
    world.run(0);
    for (const pod of world.pods) {
      expect(values()).toEqual(['old', 'old', 'old']);
      pod.rejected = [{ config: 'a' }];
      world.find(pod, {});
      world.run(0);
    }
    expect(values()).toEqual(['new', 'new', 'new']);
  });

  test('when the old password is revoked only later, and then for the last time', () => {
    const { world, serve, deploy, pass, values } = settled();
    const only = (valid) => serve(() => values()[0] !== valid);
    deploy(password('old'));
    pass();
    deploy(password('new'));
    only('old');
    only('old');
    world.run(60_000);
    expect(values()).toEqual(['old', 'old', 'old']);
    only('new');
    only('new');
    expect(values()).toEqual(['new', 'new', 'new']);
    for (let round = 0; round < 3; round++) only('neither');
    expect(values()).toEqual(['old', 'old', 'old']);
  });
});

describe('a bundle that hangs a pod', () => {
  const quarantined = ({ pods }) =>
    pods.map(({ directives }) => directives.quarantined.some(({ bundle }) => bundle === 'a'));
  function hang(world, pod = world.pods[1]) {
    world.hang(pod, 'a');
    world.run(200);
    world.connect(pod);
    world.run(0);
    world.serve(pod);
  }

  test('is suspected by the other pods until its own has said more, or stayed away', () => {
    const { world } = settled();
    const suspected = () => world.pods.map(({ directives }) => directives.suspected.length);
    const suspicion = { bundle: 'a', digest: 'sha256:1' };
    world.find(world.pods[1], { suspected: suspicion });
    expect(suspected()).toEqual([1, 0, 1]);
    world.find(world.pods[1], { suspected: undefined });
    expect(suspected()).toEqual([0, 0, 0]);
    world.find(world.pods[1], { suspected: suspicion });
    world.disconnect(world.pods[1]);
    expect(suspected()).toEqual([1, 0, 1]);
    world.wait(15_000);
    expect(suspected()).toEqual([0, 0, 0]);
  });

  test('is quarantined in every pod, also in a new one and under a new operator', () => {
    const { world, results } = settled();
    hang(world);
    world.newOperator();
    world.evict(world.pods[0]);
    world.effects.length = 0;
    world.evict(world.pods[0]);
    expect(world.effects.filter(({ pod }) => pod === world.pods[0].name).map(({ type }) => type)).toEqual([
      'Direct',
      'Push',
    ]);
    expect([quarantined(world), world.pods[1].findings.quarantined, results()]).toEqual([ALL, [], ['Quarantined']]);
  });

  test('stays quarantined until another version has taken its place', () => {
    const { world, deploy } = settled();
    hang(world);
    deploy(world.version('a', 'start'));
    world.apply(world.version('a'));
    world.run(250);
    expect(quarantined(world)).toEqual(ALL);
    world.run(CANARY_MS);
    expect(quarantined(world)).toEqual(NONE);
  });

  test('is let in again on request', () => {
    const { world } = settled();
    hang(world);
    const entry = structuredClone(world.entries.get('Bundle/a'));
    entry.resource.metadata.annotations = { [RETRY_ANNOTATION]: 'now' };
    world.send({ type: 'ResourcesChanged', updates: [['Bundle/a', entry]], fetching: new Set(), settling: new Set() });
    expect(quarantined(world)).toEqual(NONE);
  });

  test.each([
    ['on trial', 250],
    ['on probation', CANARY_MS],
  ])('goes back instead when it is %s', (_, ms) => {
    const { world, old } = settled();
    world.apply(world.version('a'));
    world.run(ms);
    hang(world, world.pods[0]);
    expect([world.runs(old), quarantined(world)]).toEqual([ALL, NONE]);
    expect(world.state.holds.get('Bundle/a').fault.code).toBe('EventLoopHung');
  });

  test('holds the new value that hung it in the canary pod, and no bystander', () => {
    const { world, values } = settled();
    const bystander = world.version('b');
    world.apply(bystander, config('a', { value: 1 }));
    hang(world, world.pods[0]);
    world.run(CANARY_MS);
    expect([values(), quarantined(world), world.runs(bystander)]).toEqual([
      [undefined, undefined, undefined],
      NONE,
      ALL,
    ]);
  });

  test('lets a value go forward again when it hangs without that value too', () => {
    const { world, deploy, values } = settled();
    deploy(password('new'));
    hang(world);
    expect(values()).toEqual([undefined, undefined, undefined]);
    hang(world);
    expect([values(), quarantined(world)]).toEqual([['new', 'new', 'new'], ALL]);
  });

  test('counts against no change that happens to be in the pod', () => {
    const { world } = settled();
    world.apply(world.version('b'));
    world.run(250);
    hang(world, world.pods[0]);
    expect([...world.state.changes.values()]).toMatchObject([{ crashes: 0, phase: { name: 'Observing' } }]);
  });

  test('is not quarantined for a new value that hung several pods', () => {
    const { world, deploy, values } = settled();
    deploy(config('a', { value: 1 }));
    for (const pod of world.pods) world.hang(pod, 'a');
    for (const pod of world.pods) world.connect(pod);
    world.run(0);
    expect([values(), quarantined(world)]).toEqual([[undefined, undefined, undefined], NONE]);
  });
});
