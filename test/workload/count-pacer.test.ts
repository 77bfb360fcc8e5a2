import { expect, test } from 'vitest';
import { CountPacer, differInCountsAlone } from '../../operator/controller/count-pacer.ts';

test('a new count in a thousand statuses is written to ten at once, and then to five a second', () => {
  const pacer = new CountPacer();
  const waits = Array.from({ length: 1000 }, (_, index) => pacer.wait('a/default', `bundle-${index}`, 5000));
  expect(waits.filter((wait) => wait === 0)).toHaveLength(10);
  expect(waits.filter((wait) => wait > 0 && wait <= 1000)).toHaveLength(5);
  expect(pacer.wait('b/default', 'other', 5000)).toBe(0);
});

test('a resource keeps its turn however often the count changes', () => {
  const pacer = new CountPacer();
  for (let index = 0; index < 14; index++) pacer.wait('a/default', `bundle-${index}`, 0);
  expect([0, 400, 1000].map((now) => pacer.wait('a/default', 'last', now))).toEqual([1000, 600, 0]);
  pacer.done('last');
  expect(pacer.wait('a/default', 'last', 1000)).toBe(200);
});

test('only counts wait', () => {
  const status = (pods, running, reason = 'Deployed') => ({
    pods,
    conditions: [{ reason }],
    members: [{ process: { running } }],
  });
  expect(differInCountsAlone(status('3/3', 3), status('4/4', 4))).toBe(true);
  expect(differInCountsAlone(status('3/3', 3), status('3/4', 3, 'StartFailed'))).toBe(false);
  expect(differInCountsAlone(undefined, status('3/3', 3))).toBe(false);
  expect(differInCountsAlone({ pods: [{ name: 'a' }] }, { pods: [] })).toBe(false);
});
