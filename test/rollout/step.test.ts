import { describe, expect, test } from 'vitest';
import { step } from '../../operator/rollout/step.ts';
import { config, feature, member } from '../plan/inputs.ts';
import { CANARY_MS, fault, World } from './world.ts';

/** Three pods that run the bundles a and b. */
function running(pods = 3) {
  const world = new World(pods);
  const old = world.version('a');
  world.apply(old, world.version('b'));
  world.run(0);
  return { world, old, canary: world.pods[0], last: world.pods.at(-1) };
}

const TRIAL = ['Queued', 'Starting', 'Observing'];
const PROMOTED = [...TRIAL, 'Passed', 'Promoting'];

/** How to bring an update of the bundle a into each phase. */
const REACH = {
  Starting: () => {},
  Observing: ({ world }) => world.run(0),
  Promoting: ({ world, canary }) => world.run(CANARY_MS, [canary]),
  AwaitingCanary: ({ world, canary }) => (world.run(0), world.disconnect(canary)),
};

const EVENTS = {
  'the canary answers': ({ world, canary }) => world.answer(canary),
  'the next read comes': ({ world }) => world.run(250),
  'the time is up': ({ world, canary }) => world.run(CANARY_MS, [canary]),
  'all pods answer': ({ world }) => world.run(0),
  'the old version is applied': ({ world, old }) => (world.apply(old), world.wait(200), world.run(0)),
  'the Runtime is suspended': ({ world }) => (world.configure({ suspend: true }), world.wait(200), world.run(0)),
  'the operator closes': ({ world }) => (world.send({ type: 'Close' }), world.run(0)),
  'the canary disconnects': ({ world, canary }) => world.disconnect(canary),
  'the canary is deleted': ({ world, canary }) => world.evict(canary),
  'another pod disconnects': ({ world, last }) => (world.disconnect(last), world.run(0)),
  'the same process returns': ({ world, canary }) => world.connect(canary),
  'a new process says nothing': ({ world, canary }) => (world.restart(canary), world.connect(canary)),
  'a new process names it': ({ world, canary }) => {
    world.restart(canary, { bundle: 'a', fault: fault('EventLoopHung') });
    world.connect(canary);
  },
  'nothing for 89 s': ({ world }) => world.wait(89_000),
  'nothing for 90 s': ({ world }) => world.wait(90_000),
};

test.each([
  ['Starting', undefined, 'the canary answers', ['Observing']],
  ['Starting', 'start', 'the canary answers', ['Held']],
  ['Starting', undefined, 'the old version is applied', ['Dropped']],
  ['Starting', undefined, 'the Runtime is suspended', ['Dropped']],
  ['Starting', undefined, 'the operator closes', ['Dropped']],
  ['Starting', undefined, 'the canary disconnects', ['AwaitingCanary']],
  ['Starting', undefined, 'nothing for 90 s', []],
  ['Observing', undefined, 'the next read comes', []],
  ['Observing', 'errors', 'the next read comes', ['Held']],
  ['Observing', 'crash', 'the next read comes', ['AwaitingCanary']],
  ['Observing', undefined, 'the time is up', ['Passed', 'Promoting']],
  ['Observing', undefined, 'the old version is applied', ['Dropped']],
  ['Observing', undefined, 'the Runtime is suspended', ['Dropped']],
  ['Observing', undefined, 'the operator closes', ['Dropped']],
  ['Observing', undefined, 'the canary disconnects', ['AwaitingCanary']],
  ['Observing', undefined, 'the canary is deleted', ['AwaitingCanary', 'Queued', 'Starting']],
  ['Observing', undefined, 'another pod disconnects', []],
  ['Observing', undefined, 'nothing for 90 s', ['Queued']],
  ['Promoting', undefined, 'all pods answer', ['Deployed']],
  ['Promoting', 'first', 'all pods answer', ['Held']],
  ['Promoting', undefined, 'another pod disconnects', ['Deployed']],
  ['Promoting', undefined, 'the canary disconnects', []],
  ['Promoting', undefined, 'the operator closes', ['Deployed']],
  ['AwaitingCanary', undefined, 'the same process returns', ['Queued']],
  ['AwaitingCanary', undefined, 'a new process says nothing', ['Queued']],
  ['AwaitingCanary', undefined, 'a new process names it', ['Held']],
  ['AwaitingCanary', undefined, 'the canary is deleted', ['Queued', 'Starting']],
  ['AwaitingCanary', undefined, 'nothing for 89 s', []],
  ['AwaitingCanary', undefined, 'nothing for 90 s', ['Queued', 'Starting']],
])('%s, with the flaw %s: %s', (phase, flaw, event, next) => {
  const scene = running();
  const { world } = scene;
  world.apply(world.version('a', flaw));
  REACH[phase](scene);
  const before = world.path('Bundle/a');
  expect(before.at(-1)).toBe(phase);
  EVENTS[event](scene);
  expect(world.path('Bundle/a').slice(before.length)).toEqual(next);
});

test.each([
  ['an update is watched', (world) => world.version('a'), [...PROMOTED, 'Deployed']],
  ['a first install is not', (world) => world.version('c'), ['Queued', 'Starting', 'Passed', 'Promoting', 'Deployed']],
  ['nor is a config', () => config('a', {}), ['Queued', 'Starting', 'Passed', 'Promoting', 'Deployed']],
  ['what alters nothing needs no pod', () => feature('empty'), ['Queued', 'Deployed']],
])('%s', (_, make, path) => {
  const { world } = running();
  const resource = make(world);
  world.apply(resource);
  world.run(CANARY_MS);
  expect(world.path(resource[0])).toEqual(path);
});

test('a step leaves the state that it was given as it was, and gives the same result again', () => {
  const world = new World();
  const send = world.send.bind(world);
  world.send = (event) => {
    const [before, copy] = [world.state, structuredClone(world.state)];
    send(event);
    expect(before).toEqual(copy);
    expect(step(before, event, world.now).state).toEqual(world.state);
  };
  for (const flaw of [undefined, 'errors', 'start', 'first', undefined]) {
    world.apply(world.version('a', flaw), config('a', { flaw: String(flaw) }));
    world.run(CANARY_MS);
  }
  expect(world.stored.history.map(({ result }) => result)).toContain('RolledBack');
});

test('each transition names its pod', () => {
  const { world } = running();
  world.effects.length = 0;
  world.apply(world.version('a', 'first'));
  world.run(CANARY_MS);
  const told = world.effects.filter(({ type }) => type === 'Transition').map(({ to, pod }) => `${to} ${pod}`);
  expect(told.slice(1)).toEqual([...PROMOTED.slice(1).map((phase) => `${phase} pod-0`), 'Held pod-1']);
});

describe('a pod that is slow to start one change', () => {
  function stuck(flaw?) {
    const scene = running();
    const { world, canary } = scene;
    const slow = world.version('a', flaw);
    world.apply(slow);
    world.run(CANARY_MS, [canary]);
    return { ...scene, slow, quick: world.pods.slice(0, 2) };
  }

  test('keeps no other change from the other pods, and gives way to it itself', () => {
    const { world, quick, last, slow } = stuck();
    const other = world.version('c');
    world.apply(other);
    world.run(0, quick);
    expect(world.runs(other)).toEqual([true, true, false]);
    world.run(2100, quick);
    world.answer(last);
    world.answer(last);
    expect([world.runs(other), world.runs(slow)]).toEqual([
      [true, true, true],
      [true, true, false],
    ]);
    expect(world.path('Bundle/c').at(-1)).toBe('Deployed');
    world.run(0);
    expect(world.path('Bundle/a').at(-1)).toBe('Deployed');
  });

  test('does not delay the rollback of that change', () => {
    const { world, quick, old, last } = stuck('first');
    world.run(200, quick);
    expect([world.runs(old), last.push.aborted]).toEqual([[true, true, true], true]);
  });

  test('does not delay the rollback of another', () => {
    const { world, quick } = stuck();
    const bad = world.version('b', 'errors');
    world.apply(bad);
    world.run(250, quick);
    expect([world.path('Bundle/b').at(-1), world.runs(bad)]).toEqual(['Held', [false, false, false]]);
  });

  test('does not delay the next version', () => {
    const { world, quick } = stuck();
    const next = world.version('a');
    world.apply(next);
    world.run(200 + CANARY_MS, quick);
    expect(world.runs(next)).toEqual([true, true, false]);
  });

  test('is not the canary while it catches up', () => {
    const { world, canary } = running();
    world.restart(canary);
    world.connect(canary);
    const other = world.version('c');
    world.apply(other);
    world.run(2000, world.pods.slice(1));
    expect(world.runs(other)).toEqual([false, true, true]);
  });
});

describe('a pod whose disk is full', () => {
  test.each([0, 2])('is named and passed over, and catches up later: pod %i', (index) => {
    const { world } = running();
    const pod = world.pods[index];
    pod.diskFull = true;
    const next = world.version('a');
    world.apply(next);
    world.run(CANARY_MS);
    expect(world.runs(next)).toEqual(world.pods.map((other) => other !== pod));
    expect([world.state.holds.size, world.state.pods.get(pod.name).fault.code]).toEqual([0, 'ArtifactNotStored']);
    pod.diskFull = false;
    world.run(30_000);
    expect([world.runs(next), world.state.pods.get(pod.name).fault]).toEqual([[true, true, true], undefined]);
  });

  test('is passed over by a new operator too, when the last one left a trial on it', () => {
    const { world, canary } = running();
    const entries = new Map(world.entries);
    world.apply(world.version('a'));
    world.run(0);
    world.entries = entries;
    canary.diskFull = true;
    const other = world.version('c');
    world.entries.set(other[0], { ...world.entries.get('Bundle/b'), input: other[1] });
    world.newOperator();
    world.run(0);
    expect(world.runs(other)).toEqual([false, true, true]);
  });

  test('is tried with growing pauses', () => {
    const { world, last } = running();
    last.diskFull = true;
    world.apply(world.version('c'));
    const pushes = () => world.effects.filter(({ type, pod }) => type === 'Push' && pod === last.name).length;
    const counts = [0, 1000, 1000, 600_000].map((ms) => {
      const before = pushes();
      world.run(ms);
      return pushes() - before;
    });
    expect(counts[0]).toBe(1);
    expect(counts[1]).toBeGreaterThan(counts[2]);
    expect(counts[3]).toBeLessThan(50);
  });

  test('holds the change only when no pod can take it, until one can', () => {
    const { world } = running();
    for (const pod of world.pods) pod.diskFull = true;
    world.apply(world.version('c'));
    world.run(0);
    expect(world.state.holds.get('Bundle/c').fault.message).toMatch(/^in pod pod-\d/);
    for (const pod of world.pods) pod.diskFull = false;
    world.run(5000);
    expect(world.path('Bundle/c').at(-1)).toBe('Deployed');
  });
});

test('a trial whose only pod gives no counters ends with the reason', () => {
  const { world, canary } = running(1);
  world.apply(world.version('a'));
  world.answer(canary);
  world.wait(30_250);
  expect(world.state.holds.get('Bundle/a').fault.code).toBe('CanaryUnreadable');
});

test('a change that fails and belongs to no resource is never dropped', () => {
  const { world, canary } = running(1);
  world.apply(world.version('c', undefined, { zod: '^4.0.0' }));
  world.run(0);
  world.send({
    type: 'PodConnected',
    pod: canary.name,
    report: { ...canary.report, systemPackages: { zod: '5.0.0' } },
  });
  world.answer(canary);
  const failures = [{ bundle: 'a', fault: fault('StartFailed'), needs: { pids: [], services: [] } }];
  for (let attempt = 0; attempt < 10; attempt++) {
    const { id } = canary.push;
    canary.push = undefined;
    world.send({ type: 'PushEnded', pod: canary.name, id, outcome: { result: 'failed', failures } });
    expect([...world.state.changes.values()]).toMatchObject([{ phase: { retry: { fault: { code: 'StartFailed' } } } }]);
    world.wait(300_000);
  }
  world.run(0);
  expect(world.state.changes.size).toBe(0);
});

test.each([[['journal']], [['journal', 'audit']]])(
  'an on-demand bundle that fails holds only %j, which asked for it',
  (names) => {
    const world = new World();
    const db = member('db', { lib: '^1' });
    world.flaws.set(db.digest, { flaw: 'start' });
    world.apply(feature('db', { install: 'OnDemand', requires: { base: '*' }, bundles: [db] }));
    world.run(0);
    world.apply(
      feature('base', { bundles: [member('lib')] }),
      feature('good', { requires: { base: '*' }, bundles: [member('good', { lib: '^1' })] }),
      ...names.map((name) => feature(name, { requires: { db: '*' } })),
    );
    world.run(0);
    expect([...world.state.holds.keys()].sort()).toEqual(names.map((name) => `Feature/${name}`).sort());
    expect([...world.pods[2].plan.bundles.keys()].sort()).toEqual(['good', 'lib']);
  },
);
