import { describe, expect, test } from 'vitest';
import { config } from '../plan/inputs.ts';
import { CANARY_MS, World } from './world.ts';

const leaders = ({ pods }) => pods.filter(({ term }) => term !== undefined).map(({ name }) => name);
const appointed = ({ stored }) => stored.coordinator?.holder?.pod;
const orders = ({ effects }, kind) =>
  effects
    .filter(({ type, order }) => type === 'Coordinate' && order.type === kind)
    .map(({ pod, order }) => ({ pod, ...order }));

/** Three pods run the bundle `a`, and the first has the role. */
function led() {
  const world = new World(3, { coordinates: true });
  world.apply(world.version('a'));
  world.run(0);
  expect([appointed(world), leaders(world)], 'nobody leads before it is stored').toEqual(['pod-0', []]);
  world.save();
  world.tell(world.pods[0], {});
  expect(leaders(world)).toEqual(['pod-0']);
  return world;
}

function releaseAll(world) {
  for (const pod of world.pods) world.release(pod);
  world.save();
}

describe('the role', () => {
  test('costs a Runtime nothing until a bundle wants it, and an old pod never gets it', () => {
    const [unused, old] = [new World(3, { coordinates: true }), new World(3)];
    unused.apply(unused.version('b'));
    old.apply(old.version('a'));
    for (const world of [unused, old]) {
      world.run(CANARY_MS);
      expect([world.stored.coordinator, orders(world, 'lead')]).toEqual([undefined, []]);
    }
  });

  test.each([
    ['an update', (world) => world.apply(world.version('a'))],
    ['a rollback', (world) => world.apply(world.version('a', 'errors'))],
    ['a new operator', (world) => world.newOperator()],
    ['a silence', (world, pod) => world.disconnect(pod)],
    ['a silence, and a new operator', (world, pod) => (world.disconnect(pod), world.newOperator())],
    ['a deletion that the pod cannot hear of', (world, pod) => (world.disconnect(pod), world.evict(pod))],
    [
      'a fault that every pod has',
      (world) => world.pods.toReversed().forEach((pod) => world.tell(pod, { impaired: true })),
    ],
  ])('stays through %s', (_, happen) => {
    const world = led();
    const { coordinator } = world.stored;
    happen(world, world.pods[0]);
    world.run(600_000);
    releaseAll(world);
    expect([leaders(world), world.stored.coordinator]).toEqual([['pod-0'], coordinator]);
  });

  test.each([
    ['is deleted', (world, pod) => world.evict(pod)],
    ['has a bundle that failed', (world, pod) => world.tell(pod, { impaired: true })],
  ])('moves from a pod that %s once it has stopped, with its schedules', (_, happen) => {
    const world = led();
    const [pod] = world.pods;
    const { term } = pod;
    happen(world, pod);
    world.newOperator();
    world.run(600_000);
    world.save();
    expect(leaders(world)).toEqual(['pod-0']);
    const schedules = [{ bundle: 'a', name: 'tick', through: 5 }];
    world.tell(pod, { schedules });
    releaseAll(world);
    expect(orders(world, 'lead').at(-1)).toEqual({ type: 'lead', pod: 'pod-1', term: term + 1, schedules });
  });

  test.each([
    ['has left the API', (world, pod) => (world.disconnect(pod), world.evict(pod), world.evict(pod))],
    ['answers from another process', (world, pod) => (world.restart(pod), world.connect(pod))],
    ['has a container that ended', (world, pod) => (world.restart(pod), world.noticeRestart(pod))],
  ])('moves at once from a pod that %s, and makes up for no tick', (_, happen) => {
    const world = led();
    world.tell(world.pods[0], { schedules: [{ bundle: 'a', name: 'tick', through: 5 }] });
    happen(world, world.pods[0]);
    world.save();
    expect([leaders(world), orders(world, 'lead').at(-1).schedules]).toEqual([['pod-1'], []]);
  });

  test('is not taken from a process on late news of the one before it', () => {
    const world = led();
    const [first, second] = world.pods;
    world.restart(second);
    world.connect(second);
    world.run(0);
    world.evict(first);
    releaseAll(world);
    world.disconnect(second);
    world.noticeRestart(second);
    world.save();
    expect(leaders(world)).toEqual(['pod-1']);
  });

  test('is first taken from a pod that has it without a record', () => {
    const world = led();
    const { term } = world.pods[0];
    world.savedCoordinator = undefined;
    world.newOperator();
    world.run(10_000);
    expect(appointed(world)).toBeUndefined();
    releaseAll(world);
    expect(world.pods.flatMap((pod) => pod.term ?? [])).toEqual([term + 1]);
  });

  test('ends with the last bundle that wants it', () => {
    const world = led();
    world.delete('Bundle/a');
    world.run(CANARY_MS);
    releaseAll(world);
    expect([leaders(world), appointed(world)]).toEqual([[], undefined]);
  });
});

describe('a migration', () => {
  const migration = ([, { bundle }], name = 'tables') => ({ bundle: 'b', name, digest: bundle.digest });
  const asking = (one, running = false) => ({ requests: [{ ...one, id: 1, running }] });

  function installed() {
    const world = new World(3, { coordinates: true });
    const first = world.version('b');
    world.apply(first);
    world.run(0);
    return { world, first };
  }

  test('is given to one pod at a time, even a silent one, and the others hear that it is done', () => {
    const { world, first } = installed();
    const [one, two, three] = world.pods;
    const tables = migration(first);
    for (const pod of [one, two, three]) world.tell(pod, asking(tables));
    world.disconnect(one);
    world.run(600_000);
    expect(orders(world, 'migrate')).toMatchObject([{ pod: 'pod-0', done: [] }]);
    world.restart(one);
    world.connect(one);
    world.tell(two, asking(tables, true));
    world.newOperator();
    world.tell(two, { requests: undefined, migrated: [tables] });
    expect(orders(world, 'migrate').slice(1)).toMatchObject([
      { pod: 'pod-1', done: [] },
      { pod: 'pod-2', done: ['tables'] },
    ]);
    expect(world.stored.migrations).toMatchObject([tables]);
  });

  test('is not cut short for a change that waits', () => {
    const { world } = installed();
    const next = world.version('b');
    world.apply(next);
    const canary = world.pods.find(({ push }) => push);
    world.tell(canary, asking(migration(next)));
    world.apply(config('other', {}));
    world.wait(20_000);
    expect(canary.push.aborted).toBeUndefined();
    world.tell(canary, { requests: undefined });
    expect(canary.push.aborted).toBe(true);
  });

  test.each([
    ['a failed start', 'start', () => {}],
    ['a failed trial', 'errors', () => {}],
    ['a failed probation', 'late', (world) => world.serve(world.pods[1])],
    ['the earlier version', undefined, (world, first) => world.apply(first)],
  ])('stays done after %s, and the rollback says so', (_, flaw, goBack) => {
    const { world, first } = installed();
    const next = world.version('b', flaw);
    world.apply(next);
    world.tell(
      world.pods.find(({ push }) => push),
      { migrated: [migration(next)] },
    );
    world.run(2 * CANARY_MS);
    goBack(world, first);
    world.run(2 * CANARY_MS);
    const sentence = 'The migration "tables" has run, and is not undone.';
    expect(world.runs(first)).toEqual([true, true, true]);
    expect(world.stored.history.flatMap(({ migrations }) => migrations ?? [])).toEqual([sentence]);
    expect(world.stored.history.at(-1).migrations).toBe(sentence);
    if (flaw) expect(world.state.holds.get('Bundle/b').fault.remedy).toContain(sentence);
  });
});
